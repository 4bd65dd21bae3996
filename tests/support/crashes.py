"""Kill runs and fill their disk, then check that running again mends everything.

The tests try a few cases. The full set: python -m tests.support.crashes [KILLS]
"""

import io
import random
import resource
import sqlite3
import sys
import tempfile
import time
from contextlib import closing
from pathlib import Path

from pipeline.store.access import STORE_NAME, open_for_reading
from pipeline.store.export import write_json
from tests.support.processes import dask_cluster, family, wait_for


def export(out):
    stream = io.StringIO()
    with open_for_reading(out) as store:
        write_json((r for run in store.current_runs().values() for r in store.results(run)), stream)
    return stream.getvalue()


def finished(out, batch="%"):
    """Return the results that a store holds, whether or not their run was completed."""
    if not (out / STORE_NAME).exists():
        return set()
    with closing(sqlite3.connect(out / STORE_NAME, timeout=60)) as store:
        is_set_up = store.execute("PRAGMA user_version").fetchone()[0]
        query = "SELECT id, digest FROM results WHERE batch LIKE ?"
        return set(store.execute(query, (batch,))) if is_set_up else set()


def mends(processes, folder, out, expected):
    """Run again. The export must be the undisturbed one, and no finished result be lost."""
    before = finished(out)
    again = processes.run("process", folder, "--out", out, "--direct")
    assert again.returncode == 0, again.stderr
    assert export(out) == expected
    assert before <= finished(out)
    assert (out / "index.html").read_text(encoding="utf-8").rstrip().endswith("</html>")
    assert not list(out.rglob(".unfinished-*"))
    return len(before)


def killed(processes, folder, out, moment):
    """Kill only the main process, once ``moment`` returns. Its workers must go by themselves."""
    run = processes.start("process", folder, "--out", out, "--direct")
    moment()
    run.kill()
    run.communicate()
    wait_for(lambda: not processes.members(), "the workers to stop", 60)


def out_of_space(processes, folder, out, size):
    """Let no file grow past ``size``, which the program meets as it does a full disk."""

    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (size, size))

    run = processes.run("process", folder, "--out", out, "--direct", preexec_fn=limit)
    assert run.returncode == 1
    assert "free space" in run.stderr
    assert "Traceback" not in run.stderr


def with_a_dask_worker_killed(processes, folder, out, scratch):
    with dask_cluster(scratch, scratch / "workers") as (address, workers):
        run = processes.start("process", folder, "--out", out, "--dask", address)
        wait_for(lambda: finished(out) or run.poll() is not None, "the first results")
        assert run.poll() is None, run.communicate()[1]
        workers[0].kill()
        _, err = run.communicate(timeout=500)
    assert run.returncode == 0, err
    assert "Traceback" not in err


def main(kills):
    with tempfile.TemporaryDirectory() as name, family(Path(name) / "prefect") as processes:
        scratch = Path(name)
        folder = scratch / "lot"
        processes.run(
            "--only", "loana", "--cells", 60, "--out", folder, module="sample_data.generate"
        )
        began = time.monotonic()
        processes.run("process", folder, "--out", scratch / "whole", "--direct")
        duration, expected = time.monotonic() - began, export(scratch / "whole")
        for seed in range(kills):
            out, delay = scratch / str(seed), random.Random(seed).uniform(0, duration)
            killed(processes, folder, out, lambda delay=delay: time.sleep(delay))
            kept = mends(processes, folder, out, expected)
            print(
                f"killed after {delay:.1f} of {duration:.1f} s with {kept} results: mended",
                flush=True,
            )
        for size in (1_000_000, 4_000_000):  # in the store, and in the report
            out_of_space(processes, folder, scratch / f"full-{size}", size)
            kept = mends(processes, folder, scratch / f"full-{size}", expected)
            print(f"out of space with {kept} results: mended", flush=True)
        with_a_dask_worker_killed(processes, folder, scratch / "dask", scratch)
        assert export(scratch / "dask") == expected
        print("a Dask worker killed: the same export")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 30)
