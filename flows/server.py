"""Reach Prefect: the user's server if one is configured, else an embedded one on loopback.

Import this module before any other that imports Prefect: it turns Prefect's telemetry off.
"""

import logging
import os
import sys
import tempfile
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import IO

from pipeline.errors import PvcharError

os.environ["DO_NOT_TRACK"] = "1"
os.environ["PREFECT_SERVER_ANALYTICS_ENABLED"] = "false"
os.environ["PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY"] = "false"

from prefect.client.orchestration import get_client
from prefect.events.worker import EventsWorker
from prefect.logging.handlers import APILogWorker
from prefect.server.api.server import SubprocessASGIServer
from prefect.settings import PREFECT_API_URL, temporary_settings

log = logging.getLogger("pvchar")

_START_TIMEOUT = 180  # s; Prefect's own 20 s is too short for a first start on a slow computer
_MOST_START_ATTEMPTS = 4
_WITHOUT_PREFECT = "Add --direct to run without Prefect."


@contextmanager
def prefect_server() -> Iterator[None]:
    """Make a server available to flows. Raises PvcharError if there is none to be had."""
    _quieten_console()
    if url := PREFECT_API_URL.value():
        with get_client(sync_client=True) as client:
            if error := client.api_healthcheck():
                raise PvcharError(
                    f"The Prefect server at {url} does not answer ({error}). Start it, or unset "
                    f"PREFECT_API_URL. {_WITHOUT_PREFECT}"
                )
        yield
    else:
        with _embedded_server() as url, temporary_settings({PREFECT_API_URL: url}):
            try:
                yield
            finally:
                _send_queued_logs_and_events()


class _Server(SubprocessASGIServer):
    """Prefect takes any failure at start for a busy port, and would try new ports for ever."""

    _instances = {}  # noqa: RUF012 - apart from any temporary server that the caller runs
    attempts = 0

    def find_available_port(self) -> int:
        self.attempts += 1
        if self.attempts > _MOST_START_ATTEMPTS:
            raise RuntimeError("it stops as soon as it starts")
        return super().find_available_port()


@contextmanager
def _embedded_server() -> Iterator[str]:
    log.info("Starting the embedded Prefect server (--direct runs without it).")
    _bypass_proxy_for_loopback()
    server = _Server()
    with tempfile.TemporaryFile() as output:
        try:
            try:
                with _redirected(output):
                    server.start(timeout=_START_TIMEOUT)
            except RuntimeError as error:
                last_line = _text(output).rpartition("\n")[2]
                raise PvcharError(
                    f"The embedded Prefect server did not start: {error}. Its last words: "
                    f"{last_line or 'none'} {_WITHOUT_PREFECT}"
                ) from error
            yield server.api_url
        finally:
            server.stop()
            if text := _text(output):
                log.debug("The embedded Prefect server printed:\n%s", text)


@contextmanager
def _redirected(output: IO[bytes]) -> Iterator[None]:
    """Let a child inherit ``output``: the server prints harmless tracebacks as it shuts down."""
    sys.stdout.flush()
    sys.stderr.flush()
    saved = {descriptor: os.dup(descriptor) for descriptor in (1, 2)}
    try:
        for descriptor in saved:
            os.dup2(output.fileno(), descriptor)
        yield
    finally:
        for descriptor, copy in saved.items():
            os.dup2(copy, descriptor)
            os.close(copy)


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


def _quieten_console() -> None:
    """Keep Prefect's logs off the console, unless verbose. They still reach the server.

    A flow's error is not hidden by this: it is raised to the caller, which reports it.
    """
    if log.isEnabledFor(logging.DEBUG):
        return
    for name in ("", "prefect", "prefect.flow_runs", "prefect.task_runs"):
        for handler in logging.getLogger(name).handlers:
            if type(handler).__module__.startswith("prefect") and handler.name == "console":
                handler.setLevel(logging.CRITICAL)
