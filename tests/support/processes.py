"""Run pvchar as a user does, in processes of its own, and find what it leaves behind."""

import os
import subprocess
import sys
import time
import uuid
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil

ROOT = Path(__file__).parents[2]
MARK = "PVCHAR_TEST_FAMILY"


class Family:
    """Processes that carry one mark in their environment, as all their descendants will."""

    def __init__(self, home, **variables):
        inherited = {
            key: text for key, text in os.environ.items() if not key.startswith("PREFECT_")
        }
        self.mark = uuid.uuid4().hex
        own = {"PREFECT_HOME": str(home), "PYTHONPATH": str(ROOT), MARK: self.mark}
        self.environment = (
            inherited | own | {"PREFECT_SERVER_ANALYTICS_ENABLED": "false"} | variables
        )

    def start(self, *arguments, module="pvchar", **options):
        options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | options
        command = [sys.executable, "-m", module, *map(str, arguments)]
        return subprocess.Popen(
            command, env=self.environment, encoding="utf-8", start_new_session=True, **options
        )

    def run(self, *arguments, **options):
        process = self.start(*arguments, **options)
        out, err = process.communicate(timeout=500)
        return subprocess.CompletedProcess(arguments, process.returncode, out, err)

    def members(self):
        found = []
        for process in psutil.process_iter():
            with suppress(psutil.Error):
                if process.environ().get(MARK) == self.mark:
                    found.append(process)
        return found

    def kill(self):
        for process in self.members():
            with suppress(psutil.Error):
                process.kill()


@contextmanager
def family(home, **variables):
    members = Family(home, **variables)
    try:
        yield members
    finally:
        members.kill()


def wait_for(condition, what, seconds=300):
    deadline = time.monotonic() + seconds
    while not (outcome := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.05)
    return outcome


@contextmanager
def dask_cluster(folder, home):
    """Yield the address of a real scheduler on loopback, and the processes of its two workers."""
    import distributed

    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    loopback = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    shared = [*loopback, "--scheduler-file", folder / "scheduler.json"]
    with family(home) as cluster:
        cluster.start("scheduler", "--port", 0, *shared, module="dask", **quiet)
        workers = [
            cluster.start("worker", "--nthreads", 1, "--no-nanny", *shared, module="dask", **quiet)
            for _ in range(2)
        ]
        with distributed.Client(scheduler_file=folder / "scheduler.json", timeout=120) as client:
            client.wait_for_workers(2, timeout=120)
            address = client.scheduler.address
        yield address, workers
