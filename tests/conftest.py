import os
from pathlib import Path

import pytest
from hypothesis import settings

os.environ["DO_NOT_TRACK"] = "1"
os.environ["PREFECT_SERVER_ANALYTICS_ENABLED"] = "false"

settings.register_profile("quick", max_examples=40, deadline=None, derandomize=True, database=None)
settings.load_profile("quick")

ROOT = Path(__file__).resolve().parent.parent


@pytest.fixture(scope="session")
def real():
    """The folder of real instrument files, which may not be redistributed with the project."""
    folder = Path(os.environ.get("PVCHAR_REAL_FILES", ROOT.parent / "shared" / "real"))
    if not folder.is_dir():
        reason = f"no real instrument files in {folder}; set PVCHAR_REAL_FILES"
        if os.environ.get("PVCHAR_REQUIRE_REAL_FILES"):
            pytest.fail(reason)
        pytest.skip(reason)
    return folder


@pytest.fixture(scope="session")
def sample_batch():
    """The committed synthetic batch."""
    return ROOT / "sample_data" / "batch"
