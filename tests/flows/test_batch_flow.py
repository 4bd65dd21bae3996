"""The flow on a real embedded Prefect server, in a process of its own as a user runs it."""

import os
import socket
import sqlite3
import subprocess
import sys
from contextlib import closing

from tests.support.folders import call, light_table, make_folder


def process(home, *arguments, **variables):
    inherited = {key: text for key, text in os.environ.items() if not key.startswith("PREFECT_")}
    return subprocess.run(
        [sys.executable, "-m", "pvchar", "process", *map(str, arguments)],
        env=inherited | {"PREFECT_HOME": str(home)} | variables,
        capture_output=True,
        encoding="utf-8",
        timeout=400,
    )


def test_each_batch_is_a_flow_run_with_the_results_of_a_direct_run(sample_batch, tmp_path, capsys):
    small = make_folder(tmp_path / "{lot} 50%", {"c1.csv": light_table(), "empty.lgt": ""})
    home, out = tmp_path / "prefect", tmp_path / "out"
    run = process(home, sample_batch, small, "--out", out, "--workers", 2)
    assert run.returncode == 1, run.stderr
    assert "Traceback" not in run.stderr
    assert run.stderr.count("empty.lgt") == 1
    with closing(sqlite3.connect(home / "prefect.db")) as server:
        flow_runs = server.execute("SELECT name, state_type FROM flow_run ORDER BY name").fetchall()
        tasks = server.execute("SELECT name FROM task_run").fetchall()
    assert flow_runs == [("batch", "COMPLETED"), ("{lot} 50%", "COMPLETED")]
    assert {name.partition("-")[0] for (name,) in tasks} >= {"identify_files", "analyse_samples"}
    direct = call(capsys, "analyze", sample_batch, small, "--json")
    assert call(capsys, "export", "--out", out).results == direct.results


def test_a_configured_server_that_is_down_gets_a_message(tmp_path):
    folder = make_folder(tmp_path / "lot", {"c1.csv": light_table()})
    with socket.socket() as unanswered:
        unanswered.bind(("127.0.0.1", 0))
        url = f"http://127.0.0.1:{unanswered.getsockname()[1]}/api"
        run = process(tmp_path / "prefect", folder, "--out", tmp_path / "out", PREFECT_API_URL=url)
    assert run.returncode == 1
    assert url in run.stderr
    assert "--direct" in run.stderr
    assert "Traceback" not in run.stderr
