"""Prefect flows and the command line. Wiring only."""

import os

__all__: list[str] = []

# Before any module here imports Prefect, whose telemetry is on by default.
os.environ["DO_NOT_TRACK"] = "1"
os.environ["PREFECT_SERVER_ANALYTICS_ENABLED"] = "false"
os.environ["PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY"] = "false"
