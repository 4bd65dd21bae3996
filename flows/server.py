"""Reach Prefect: the user's server if one is configured, else an embedded one on loopback."""

import logging
import os
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import IO

from prefect.client.orchestration import get_client
from prefect.events.worker import EventsWorker
from prefect.logging.handlers import APILogWorker
from prefect.settings import PREFECT_API_URL, PREFECT_UI_URL, temporary_settings

from flows import server_process
from pipeline.errors import PvcharError

log = logging.getLogger("pvchar")

_START_TIMEOUT = 300  # s; a first start on a slow computer takes minutes
_START_ATTEMPTS = 3  # another program may take the port, or be preparing the same database
_USUAL_PORT = 4200
_WITHOUT_PREFECT = "`pvchar process --direct` runs without Prefect."


@contextmanager
def prefect_server(with_ui: bool = False) -> Iterator[str | None]:
    """Make a server available to flows, and yield the address of its UI, if it has one."""
    quieten_console()
    if url := PREFECT_API_URL.value():
        if error := _trouble():
            raise PvcharError(
                f"The Prefect server at {url} does not answer ({error}). Start it, or unset "
                f"PREFECT_API_URL. {_WITHOUT_PREFECT}"
            )
        yield PREFECT_UI_URL.value()
        return
    log.info("Starting %s Prefect server.", "a local" if with_ui else "the embedded")
    _bypass_proxy_for_loopback()
    with tempfile.TemporaryFile() as output:
        for _ in range(_START_ATTEMPTS):
            port = _free_port(_USUAL_PORT if with_ui else 0)
            address = f"http://127.0.0.1:{port}"
            with (
                _server(port, with_ui, output) as process,
                temporary_settings({PREFECT_API_URL: f"{address}/api"}),
            ):
                if _comes_up(process):
                    try:
                        yield address if with_ui else None
                    finally:
                        _send_queued_logs_and_events()
                    return
        last_line = _text(output).rpartition("\n")[2] or "It gave no reason."
        raise PvcharError(f"The Prefect server did not start. {last_line} {_WITHOUT_PREFECT}")


def quieten_console() -> None:
    """Keep Prefect's logs off the console, unless verbose. They still reach the server.

    A flow's error is not hidden by this: it is raised to the caller, which reports it.
    """
    if log.isEnabledFor(logging.DEBUG):
        return
    for name in ("", "prefect", "prefect.flow_runs", "prefect.task_runs"):
        for handler in logging.getLogger(name).handlers:
            if type(handler).__module__.startswith("prefect") and handler.name == "console":
                handler.setLevel(logging.CRITICAL)


@contextmanager
def _server(port: int, with_ui: bool, output: IO[bytes]) -> Iterator[subprocess.Popen[bytes]]:
    """Its output is kept from the user: it prints harmless tracebacks as it shuts down."""
    settings = {"PREFECT_SERVER_UI_ENABLED": str(with_ui), "PREFECT_SERVER_UI_API_URL": "/api"}
    process = subprocess.Popen(
        [sys.executable, "-P", server_process.__file__, str(port), "ui" if with_ui else "api"],
        env=os.environ | settings,
        stdin=subprocess.PIPE,
        stdout=output,
        stderr=output,
        # Out of reach of Ctrl-C, so that it is still there to record the interrupted run.
        start_new_session=True,
        creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
    )
    try:
        yield process
    finally:
        process.communicate()
        if text := _text(output):
            log.debug("The Prefect server printed:\n%s", text)


def _comes_up(process: subprocess.Popen[bytes]) -> bool:
    deadline = time.monotonic() + _START_TIMEOUT
    while process.poll() is None and time.monotonic() < deadline:
        if _trouble() is None:
            return True
        time.sleep(0.3)
    return False


def _trouble() -> Exception | None:
    with get_client(sync_client=True) as client:
        return client.api_healthcheck()


def _free_port(wanted: int) -> int:
    with socket.socket() as probe:
        try:
            probe.bind(("127.0.0.1", wanted))
        except OSError:
            probe.bind(("127.0.0.1", 0))
        return int(probe.getsockname()[1])


def _send_queued_logs_and_events() -> None:
    # In a thread of its own: within a notebook's event loop, draining would not wait.
    with ThreadPoolExecutor(1) as thread:
        for worker in (APILogWorker, EventsWorker):
            thread.submit(worker.drain_all).result()


def _text(output: IO[bytes]) -> str:
    output.seek(0)
    return output.read().decode("utf-8", "replace").strip()


def _bypass_proxy_for_loopback() -> None:
    hosts = os.environ.get("no_proxy") or os.environ.get("NO_PROXY") or ""
    if hosts != "*" and "127.0.0.1" not in hosts.split(","):
        os.environ["no_proxy"] = f"{hosts},127.0.0.1".lstrip(",")
