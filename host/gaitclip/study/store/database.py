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
from gaitclip.study.store import migration, schema
from gaitclip.study.store.assignments import LOCKED, lock_of
from gaitclip.study.store.keys import Keys, sync_folder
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


class StudyLocked(GaitclipError):
    """The study was frozen for analysis."""


def _is_kit(origin: str) -> bool:
    return origin.startswith("kit")


def create(path: Path, code: str, origin: str) -> None:
    """Make an empty study database, unless another process gets there first."""
    # Built aside, so that nobody ever opens half a schema.
    with _explained(path), TemporaryDirectory(dir=path.parent, prefix=".new") as scratch:
        draft = Path(scratch, FILE_NAME)
        with closing(sqlite3.connect(draft, isolation_level=None)) as connection:
            connection.execute("BEGIN")
            for statement in schema.FIRST if _is_kit(origin) else schema.STATEMENTS:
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
    """One connection, which threads take in turn. Use it inside `reading` or `writing`.

    Reading changes nothing. A study of an older schema is migrated with its first write.
    """

    def __init__(self, path: Path, timeout_s: float) -> None:
        self.path = path
        self._lock = threading.RLock()
        self._next_checkpoint_s = 0.0
        self._keys = Keys(path.parent / "keys")
        self._private = False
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
                self.is_kit = _is_kit(self.origin)
                self._connection.execute("PRAGMA synchronous = FULL")
                self._connection.execute("PRAGMA fullfsync = ON")
        except GaitclipError:
            self.close()
            raise

    def _identify(self) -> tuple[str, str]:
        execute = self._connection.execute
        if execute("PRAGMA application_id").fetchone()[0] != schema.APPLICATION_ID:
            raise GaitclipError(f"{self.path} is not a gaitclip database.")
        self.version()
        row = execute("SELECT CAST(code AS TEXT), CAST(origin AS TEXT) FROM study").fetchone()
        if row is None:
            raise GaitclipError(f"{self.path} has lost its study code. Restore it from a backup.")
        return row

    def version(self) -> int:
        """Asked afresh each time, since another process may migrate the study."""
        with self._lock:
            (version,) = self._connection.execute("PRAGMA user_version").fetchone()
        if not 1 <= version <= schema.VERSION:
            raise GaitclipError(
                f"{self.path} has schema version {version}, and this gaitclip reads up to version "
                f"{schema.VERSION}. Update gaitclip."
            )
        return version

    def read_as_current(self) -> None:
        """If an older schema hides events from newer firmware, go on with a migrated copy.

        The copy is a temporary file of SQLite's own, and takes no writes.
        """
        with self.reading() as connection:
            if self.version() == schema.VERSION or not migration.has_outdated_events(connection):
                return
            copy = sqlite3.connect("", isolation_level=None, check_same_thread=False)
            connection.backup(copy)
        with self._lock:
            self._connection.close()
            self._connection, self._private = copy, True
            with self._transaction("BEGIN"):
                migration.migrate(copy, self._keys, self.code)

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
    def writing(self, despite_lock: bool = False) -> Iterator[sqlite3.Connection]:
        """One transaction: on the disk when the block ends, or not there at all."""
        if self._private:
            raise GaitclipError(f"{self.path} was opened only to be read.")
        with self._lock:
            with self._transaction("BEGIN IMMEDIATE"):
                if self.version() < schema.VERSION and not self.is_kit:
                    migration.migrate(self._connection, self._keys, self.code)
                if not despite_lock:
                    self.refuse_if_locked()
                yield self._connection
            self._checkpoint()

    def refuse_if_locked(self) -> None:
        """A kit goes on collecting, so that nothing is lost."""
        with self.reading() as connection:
            last = None if self.is_kit else lock_of(connection)
        if last and last["action"] == LOCKED:
            raise StudyLocked(
                f"The study in {self.path.parent} is locked for analysis, and takes no changes. "
                "To go on, run `gaitclip unlock --reason TEXT`."
            )

    def scrub(self) -> None:
        """Rewrite the file without its free space, and empty the log."""
        with self._lock, _explained(self.path):
            self._connection.execute("VACUUM")
            if self._connection.execute("PRAGMA wal_checkpoint(TRUNCATE)").fetchone()[0]:
                raise GaitclipError(f"Another program is reading {self.path}. Close it.")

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
