"""Opens study.sqlite, and turns its failures into errors that say what to do."""

import os
import sqlite3
import threading
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory

from gaitclip.errors import GaitclipError
from gaitclip.study.store import schema
from gaitclip.study.store.keys import sync_folder
from gaitclip.text import printable

FILE_NAME = "study.sqlite"

_CAUSES = {
    sqlite3.SQLITE_FULL: "the disk is full. Free some space and try again",
    sqlite3.SQLITE_IOERR: "the disk is full or failing. Check it and try again",
    sqlite3.SQLITE_BUSY: "another program has it locked. Close that program or try again",
    sqlite3.SQLITE_READONLY: "it is read-only. Check the folder's owner and permissions",
    sqlite3.SQLITE_CANTOPEN: "it cannot be opened. Check its permissions and the disk's space",
    sqlite3.SQLITE_NOTADB: "it is not a gaitclip database",
}


class DamagedDatabase(GaitclipError):
    """The file is a study's database, but SQLite cannot make sense of all of it."""


def create(path: Path, code: str, origin: str) -> None:
    """Make an empty study database, unless another process gets there first."""
    # Built aside, so that nobody ever opens half a schema.
    with _explained(path), TemporaryDirectory(dir=path.parent, prefix=".new") as scratch:
        draft = Path(scratch, FILE_NAME)
        with closing(sqlite3.connect(draft, isolation_level=None)) as connection:
            connection.execute("BEGIN")
            for statement in schema.STATEMENTS:
                connection.execute(statement)
            connection.execute("INSERT INTO study VALUES (?, ?)", (code, origin))
            connection.execute("COMMIT")
            connection.execute("PRAGMA journal_mode = WAL")
        try:
            os.link(draft, path)
        except OSError:
            # Either it exists by now, or this is a memory stick with no hard links.
            if not path.exists():
                draft.rename(path)
    sync_folder(path.parent)


class Database:
    """One connection, which threads take in turn. Use it inside `reading` or `writing`."""

    def __init__(self, path: Path, timeout_s: float) -> None:
        self.path = path
        self._lock = threading.RLock()
        self._next_checkpoint_s = 0.0
        # WAL needs to make files beside the database, which an archived copy does not allow.
        archived = not os.access(path.parent, os.W_OK) and not Path(f"{path}-wal").exists()
        with _explained(path):
            self._connection = sqlite3.connect(
                path.resolve().as_uri() + ("?immutable=1" if archived else "?mode=rw"),
                uri=True,
                timeout=timeout_s,
                isolation_level=None,
                check_same_thread=False,
            )
        try:
            with _explained(path):
                self.code, self.origin = self._identify()
                self._connection.execute("PRAGMA synchronous = FULL")
                self._connection.execute("PRAGMA fullfsync = ON")
        except GaitclipError:
            self.close()
            raise

    def _identify(self) -> tuple[str, str]:
        execute = self._connection.execute
        if execute("PRAGMA application_id").fetchone()[0] != schema.APPLICATION_ID:
            raise GaitclipError(f"{self.path} is not a gaitclip database.")
        version = execute("PRAGMA user_version").fetchone()[0]
        if version != schema.VERSION:
            raise GaitclipError(
                f"{self.path} has schema version {version}, and this gaitclip reads version "
                f"{schema.VERSION}. Update gaitclip."
            )
        row = execute("SELECT CAST(code AS TEXT), CAST(origin AS TEXT) FROM study").fetchone()
        if row is None:
            raise GaitclipError(f"{self.path} has lost its study code. Restore it from a backup.")
        return row

    @contextmanager
    def reading(self) -> Iterator[sqlite3.Connection]:
        """One consistent view, which does not hold up writers. It may nest in a transaction."""
        with self._lock:
            if self._connection.in_transaction:
                yield self._connection
            else:
                with self._transaction("BEGIN"):
                    yield self._connection

    @contextmanager
    def writing(self) -> Iterator[sqlite3.Connection]:
        """One transaction: on the disk when the block ends, or not there at all."""
        with self._lock:
            with self._transaction("BEGIN IMMEDIATE"):
                yield self._connection
            self._checkpoint()

    def _checkpoint(self) -> None:
        """People copy study.sqlite without its log, so keep the main file nearly current."""
        if time.monotonic() >= self._next_checkpoint_s:
            self._next_checkpoint_s = time.monotonic() + 1
            # The commit is safe in the log, so a full disk here is no failure of the write.
            with suppress(sqlite3.OperationalError):
                self._connection.execute("PRAGMA wal_checkpoint(PASSIVE)").fetchall()

    @contextmanager
    def _transaction(self, begin: str) -> Iterator[None]:
        with _explained(self.path):
            self._connection.execute(begin)
            try:
                yield
                self._connection.execute("COMMIT")
            finally:
                self._connection.rollback()

    def close(self) -> None:
        with self._lock:
            self._connection.close()


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except sqlite3.Error as error:
        code = getattr(error, "sqlite_errorcode", 0) & 0xFF
        if code in _CAUSES or isinstance(error, sqlite3.ProgrammingError):
            raise GaitclipError(f"Cannot use {path}: {_CAUSES.get(code, error)}.") from error
        # What is left is corruption, a missing table or column, or text that is not UTF-8.
        raise DamagedDatabase(
            f"{path} is damaged ({printable(error)}). Restore the study from a backup."
        ) from error
