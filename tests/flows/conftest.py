import pytest

from tests.support.processes import family


@pytest.fixture
def processes(tmp_path):
    with family(tmp_path / "prefect") as members:
        yield members
