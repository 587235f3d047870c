"""A private DuckDB database that spills to disk, shows progress and stops when asked."""

import tempfile
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import duckdb

from epinvade.errors import InputError
from epinvade.io.atomic import scratch_folder
from epinvade.io.resources import free_memory

# With Python's own share, and what DuckDB does not count, the process stays within 4 GB.
_MOST_MEMORY = 2_200_000_000
_LEAST_MEMORY = 300_000_000
_MEMORY_PER_THREAD = 130_000_000


@dataclass
class Database:
    """A connection, a scratch folder, and the progress bar that its statements move."""

    connection: duckdb.DuckDBPyConnection
    scratch: Path
    threads: int
    advance: Callable[[float], None]
    _thread: ThreadPoolExecutor

    def run(self, statement: str, *, progress: float = 0) -> list[tuple[Any, ...]]:
        """The rows of a statement, which moves the bar on by `progress`."""
        future = self._thread.submit(lambda: self.connection.execute(statement).fetchall())
        shown = 0.0
        try:
            while not wait([future], timeout=0.1).done:
                done = max(shown, progress * self.connection.query_progress() / 100)
                self.advance(done - shown)
                shown = done
        finally:
            while not future.done():
                self.connection.interrupt()
                wait([future], timeout=0.05)
        self.advance(progress - shown)
        return future.result()

    def count(self, rows: str) -> int:
        """How many rows there are in a table, with any clauses that follow its name."""
        return int(self.run(f"SELECT count(*) FROM {rows}")[0][0])


@contextmanager
def open_database(*, workers: int, advance: Callable[[float], None]) -> Iterator[Database]:
    """A database that leaves nothing behind, and never reaches for the network."""
    memory = max(_LEAST_MEMORY, min(_MOST_MEMORY, free_memory() // 2))
    with (
        scratch_folder(Path(tempfile.gettempdir()), "epinvade-scratch-") as scratch,
        ThreadPoolExecutor(1) as thread,
    ):
        settings: dict[str, Any] = {
            "threads": min(workers, memory // _MEMORY_PER_THREAD),
            "memory_limit": f"{memory}B",
            "temp_directory": str(scratch / "spill"),
            "preserve_insertion_order": False,
            "autoinstall_known_extensions": False,
            "autoload_known_extensions": False,
        }
        with duckdb.connect(config=settings) as connection:
            connection.execute(
                "SET TimeZone = 'UTC'; SET enable_progress_bar = true; "
                "SET enable_progress_bar_print = false"
            )
            try:
                yield Database(connection, scratch, settings["threads"], advance, thread)
            except duckdb.OutOfMemoryException as error:
                raise InputError(
                    f"The logs need more memory or scratch space than is free ({reason(error)}). "
                    "Lower --workers, or set TMPDIR to a folder on a larger disk."
                ) from None


def text(value: object) -> str:
    """A user's text as an SQL constant."""
    return "'" + str(value).replace("'", "''") + "'"


def name(value: object) -> str:
    """A user's text as the name of an SQL column."""
    return '"' + str(value).replace('"', '""') + '"'


def reason(error: Exception) -> str:
    """The first line of DuckDB's message, without the statement that it quotes."""
    return str(error).splitlines()[0]
