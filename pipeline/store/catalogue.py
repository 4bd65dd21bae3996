"""The SQLite catalogue of runs, files and results in an output folder."""

import json
import logging
import sqlite3
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from dataclasses import astuple, dataclass
from datetime import UTC, datetime
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from pipeline.errors import PvcharError, UsageError
from pipeline.intake.files import FileRecord
from pipeline.results import Result
from pipeline.store.documents import with_files_written
from pipeline.store.encoding import decode, encode, to_json
from pipeline.store.schema import MIGRATIONS, checked_version, migrate

STORE_NAME = "pvchar.sqlite"
_LOCK_NAME = ".pvchar.lock"
_BUSY_SECONDS = 60


@dataclass(frozen=True)
class Run:
    """One processing of a batch. Times are UTC, in ISO 8601."""

    id: int
    batch: str
    folder: str
    finished: str
    pvchar_version: str
    settings: Mapping[str, Any]


class Store:
    """An open catalogue. Nothing is ever deleted: a batch points to its latest finished run."""

    def __init__(self, folder: Path, connection: sqlite3.Connection) -> None:
        self.folder = folder
        self._db = connection

    def current_runs(self) -> dict[str, Run]:
        """Return the latest finished run of each batch, by the batch's name."""
        rows = self._db.execute(
            "SELECT id, batch, folder, finished, pvchar_version, settings "
            "FROM batches JOIN runs ON runs.id = run_id ORDER BY name"
        ).fetchall()
        return {
            row["batch"]: Run(**{**dict(row), "settings": json.loads(row["settings"])})
            for row in rows
        }

    def files(self, run: Run) -> list[FileRecord]:
        rows = self._db.execute(
            "SELECT path, status, message, format, sha256, sample, grouped_by "
            "FROM files WHERE run_id = ? ORDER BY position",
            (run.id,),
        )
        return [FileRecord(*row) for row in rows]

    def results(self, run: Run, with_charts: bool = False) -> Iterator[Result]:
        """Yield a run's results by sample. No lock is held between them, to let a writer in."""
        ids = self._db.execute(
            "SELECT result_id FROM run_results JOIN results ON id = result_id WHERE run_id = ? "
            "ORDER BY sample != '', min(position) OVER (PARTITION BY sample), position",
            (run.id,),
        ).fetchall()
        for key in map(tuple, ids):
            [row] = self._db.execute("SELECT * FROM results WHERE id = ?", key).fetchall()
            quantities = self._db.execute(
                "SELECT * FROM quantities WHERE result_id = ? ORDER BY position", key
            ).fetchall()
            query = "SELECT content FROM charts WHERE result_id = ?"
            charts = self._db.execute(query, key).fetchall() if with_charts else []
            yield decode(row, quantities, charts[0][0] if charts else None)

    def add_run(
        self,
        batch: str,
        folder: str,
        settings: Mapping[str, Any],
        files: Sequence[FileRecord],
        chunks: Iterable[Sequence[Result]],
    ) -> Run:
        """Store results as they arrive. The run becomes current only once it is whole."""
        with self._db:
            run_id = self._db.execute(
                "INSERT INTO runs (batch, folder, started, pvchar_version, settings) "
                "VALUES (?, ?, ?, ?, ?)",
                (batch, folder, _now(), installed_version(), to_json(settings)),
            ).lastrowid
            self._db.executemany(
                "INSERT INTO files VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)",
                [(run_id, position, *astuple(file)) for position, file in enumerate(files)],
            )
        stored = 0
        for computed in chunks:
            chunk = [with_files_written(result, self.folder) for result in computed]
            with self._db:
                rows = [(run_id, stored + i, self._result_id(r)) for i, r in enumerate(chunk)]
                self._db.executemany("INSERT INTO run_results VALUES (?, ?, ?)", rows)
            stored += len(chunk)
        with self._db:
            self._db.execute("UPDATE runs SET finished = ? WHERE id = ?", (_now(), run_id))
            self._db.execute("INSERT OR REPLACE INTO batches VALUES (?, ?)", (batch, run_id))
        return self.current_runs()[batch]

    def _result_id(self, result: Result) -> int:
        """Insert a result, unless an earlier run stored the very same."""
        encoded = encode(result)
        known = self._db.execute("SELECT id FROM results WHERE digest = :digest", encoded.row)
        if rows := known.fetchall():
            return int(rows[0]["id"])
        columns, slots = ", ".join(encoded.row), ", ".join(f":{name}" for name in encoded.row)
        cursor = self._db.execute(f"INSERT INTO results ({columns}) VALUES ({slots})", encoded.row)
        result_id = cursor.lastrowid
        assert result_id is not None
        self._db.executemany(
            "INSERT INTO quantities VALUES (?, ?, ?, ?, ?, ?, ?, ?)",
            [(result_id, position, *row) for position, row in enumerate(encoded.quantities)],
        )
        if encoded.charts:
            self._db.execute("INSERT INTO charts VALUES (?, ?)", (result_id, encoded.charts))
        return result_id


@contextmanager
def open_for_reading(folder: Path) -> Iterator[Store]:
    """Open an existing store, which a run may be writing to meanwhile."""
    path = folder / STORE_NAME
    if not path.is_file():
        raise UsageError(f"{folder} holds no results. Run `pvchar process` with --out {folder}.")
    with _connected(path) as connection:
        if checked_version(connection, str(path)) < len(MIGRATIONS):
            with _locked(folder):
                migrate(connection, str(path))
        yield Store(folder, connection)


@contextmanager
def open_for_writing(folder: Path) -> Iterator[Store]:
    """Open or create a store, as its only writer. Waits while another run holds it."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise UsageError(
            f"The output folder {folder} cannot be made ({error.strerror}). Choose another."
        ) from error
    with _locked(folder), _connected(folder / STORE_NAME) as connection:
        migrate(connection, str(folder / STORE_NAME))
        yield Store(folder, connection)


def installed_version() -> str:
    try:
        return version("pvchar")
    except PackageNotFoundError:
        return "not installed"


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    lock = FileLock(folder / _LOCK_NAME)
    try:
        lock.acquire(timeout=0)
    except Timeout:
        logging.getLogger("pvchar").warning("Another run is writing to %s. Waiting.", folder)
        lock.acquire()
    try:
        yield
    finally:
        lock.release()


@contextmanager
def _connected(path: Path) -> Iterator[sqlite3.Connection]:
    # The default rollback journal stays: write-ahead logging is unsafe on network shares.
    try:
        with closing(sqlite3.connect(path, timeout=_BUSY_SECONDS)) as connection:
            connection.row_factory = sqlite3.Row
            yield connection
    except sqlite3.DatabaseError as error:
        raise PvcharError(
            f"The store {path} cannot be used ({error}). Check the free space and permissions; "
            "if the file is damaged, restore it or choose another --out folder."
        ) from error


def _now() -> str:
    return datetime.now(UTC).isoformat(timespec="seconds")
