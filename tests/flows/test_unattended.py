"""Real Prefect servers, a real Dask cluster and real crashes, each in processes of their own."""

import os
import signal
import socket
import sqlite3
import urllib.request
from contextlib import closing

import pytest

from tests.support.folders import light_table, make_folder
from tests.support.processes import family, wait_for

crashes = pytest.importorskip("tests.support.crashes", reason="needs POSIX signals and limits")


@pytest.fixture(scope="module")
def cells(tmp_path_factory):
    """A folder of several chunks, and the export of a direct, undisturbed run on it."""
    scratch = tmp_path_factory.mktemp("cells")
    folder = scratch / "lot"
    with family(scratch) as processes:
        processes.run(
            "--only", "loana", "--cells", 30, "--out", folder, module="sample_data.generate"
        )
        assert (
            processes.run("process", folder, "--out", scratch / "out", "--direct").returncode == 0
        )
    return folder, crashes.export(scratch / "out")


def on_server(tmp_path, query):
    with closing(sqlite3.connect(tmp_path / "prefect" / "prefect.db")) as server:
        return server.execute(query).fetchall()


def test_each_batch_is_a_flow_run_with_the_results_of_a_direct_run(cells, processes, tmp_path):
    folder, expected = cells
    small = make_folder(tmp_path / "{odd} 50%", {"c1.csv": light_table(), "empty.lgt": ""})
    run = processes.run("process", folder, small, "--out", tmp_path / "out")
    assert run.returncode == 1, run.stderr
    assert "Traceback" not in run.stderr
    assert run.stderr.count("empty.lgt") == 1
    wait_for(lambda: not processes.members(), "every process to stop", 5)
    flow_runs = on_server(tmp_path, "SELECT name, state_type FROM flow_run ORDER BY name")
    assert flow_runs == [("lot", "COMPLETED"), ("{odd} 50_", "COMPLETED")]
    tasks = {name.partition("-")[0] for (name,) in on_server(tmp_path, "SELECT name FROM task_run")}
    assert tasks >= {"identify_files", "analyse_samples"}
    assert (
        sum("empty.lgt" in text for (text,) in on_server(tmp_path, "SELECT data FROM artifact"))
        == 1
    )
    assert processes.run("export", "--out", tmp_path / "out", "--batch", "lot").stdout == expected


def test_a_configured_server_that_is_down_gets_a_message(tmp_path):
    folder = make_folder(tmp_path / "lot", {"c1.csv": light_table()})
    with socket.socket() as unanswered:
        unanswered.bind(("127.0.0.1", 0))
        url = f"http://127.0.0.1:{unanswered.getsockname()[1]}/api"
        with family(tmp_path / "prefect", PREFECT_API_URL=url) as processes:
            run = processes.run("process", folder, "--out", tmp_path / "out")
    assert run.returncode == 1
    assert url in run.stderr
    assert "--direct" in run.stderr
    assert "Traceback" not in run.stderr


def test_a_folder_dropped_into_a_served_inbox_gets_its_report(processes, tmp_path):
    inbox, out = (
        make_folder(tmp_path / "inbox", {"a-bad/pvchar.toml": "[nonsense]"}),
        tmp_path / "out",
    )
    report, log = out / "reports" / "lot.html", tmp_path / "log"
    with log.open("w", encoding="utf-8") as errors:
        served = processes.start(
            "schedule", inbox, "--out", out, "--every", "2s", "--settle", "1s", stderr=errors
        )
    assert "Serving" in served.stdout.readline(), log.read_text(encoding="utf-8")
    address = served.stdout.readline().split()[-1]
    assert address.startswith("http://127.0.0.1:")
    with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(address) as page:
        assert b"Prefect" in page.read()
    make_folder(inbox, {"lot/c1.csv": light_table()})
    wait_for(report.exists, "the report")
    make_folder(inbox, {"lot/came_late.csv": light_table(voc=0.7)})
    wait_for(lambda: "came_late" in report.read_text(encoding="utf-8"), "the late file")
    os.killpg(served.pid, signal.SIGINT)
    assert served.wait(120) == 0
    wait_for(lambda: not processes.members(), "every process to stop", 30)
    assert "unknown section 'nonsense'" in log.read_text(encoding="utf-8")
    assert "Traceback" not in log.read_text(encoding="utf-8")
    assert on_server(tmp_path, "SELECT count(*) FROM flow_run WHERE name = 'lot'") == [(2,)]


def test_a_dask_run_that_loses_a_worker_gives_the_results_of_a_direct_run(
    cells, processes, tmp_path
):
    folder, expected = cells
    crashes.with_a_dask_worker_killed(processes, folder, tmp_path / "out", tmp_path)
    assert crashes.export(tmp_path / "out") == expected


def test_a_run_that_is_killed_again_and_again_is_mended(cells, processes, tmp_path):
    (folder, expected), out = cells, tmp_path / "out"
    for moment in (
        lambda: (out / "pvchar.sqlite").exists(),
        lambda: crashes.finished(out),
        lambda: (out / "reports").exists(),
    ):
        crashes.killed(processes, folder, out, lambda moment=moment: wait_for(moment, "the moment"))
    assert crashes.mends(processes, folder, out, expected) > 0


def test_a_run_that_meets_a_full_disk_is_mended(cells, processes, tmp_path):
    folder, expected = cells
    crashes.out_of_space(processes, folder, tmp_path / "out", 800_000)
    assert crashes.mends(processes, folder, tmp_path / "out", expected) > 0


def test_ctrl_c_leaves_no_traceback_and_no_process(cells, processes, tmp_path):
    run = processes.start("process", cells[0], "--out", tmp_path / "out")
    wait_for(lambda: crashes.finished(tmp_path / "out"), "the first results")
    os.killpg(run.pid, signal.SIGINT)
    _, err = run.communicate(timeout=120)
    assert run.returncode == 130
    assert "Traceback" not in err
    wait_for(lambda: not processes.members(), "every process to stop", 5)
