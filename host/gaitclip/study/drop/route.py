"""What each end keeps about one kit's drop: the secrets in `keys/`, the progress in `drops/`.

Progress only saves work. Without it, everything is sent or read again, and stored once.
"""

import hmac
import json
import os
import re
import secrets
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import TypeVar

from gaitclip.errors import GaitclipError
from gaitclip.study.drop.address import Address
from gaitclip.study.store import Store
from gaitclip.study.store.keys import sync_folder

VERSION = 1
HOME_NAME = re.compile(r"[0-9a-f]{32}")
_PROGRESS = "drops"
_ROUTE_FILES = "[0-9a-f]*.drop"
_LOCK_WAIT_S = 60.0

_Progress = TypeVar("_Progress")


@dataclass(frozen=True, repr=False)
class Route:
    """`name` is the kit's folder in the drop, and `kit` its origin.

    Only the clinic has the `secret`.
    """

    name: str
    key: bytes
    kit: str
    address: Address
    secret: str = ""

    def voucher(self, assignment_id: str) -> str:
        """Goes home with an erasure. Shown to a restored study, it proves that it ordered one."""
        return hmac.digest(self.secret.encode(), assignment_id.encode(), "sha256").hex()


def new_route(assignment_key: bytes, kit: str, address: Address, salt: str = "") -> Route:
    """The key follows from the name and an assignment's key, and cannot be traced back to it.

    So a study restored from before the kit was made can still read the drop.
    """
    salt = salt or secrets.token_hex(8)
    key = hmac.digest(assignment_key, b"drop " + salt.encode(), "sha256")
    return Route(salt + hmac.digest(key, b"name", "sha256")[:8].hex(), key, kit, address)


def recovered(store: Store, name: str, address: Address) -> Route | None:
    """The route to a folder in a drop, if one of the study's keys made it."""
    keys = filter(None, map(store.keys.find, store.keys.ids()))
    tried = (new_route(key, "", address, name[:16]) for key in keys)
    found = next((route for route in tried if route.name == name), None)
    return found and replace(found, secret=secrets.token_hex(32))


def has_routes(store: Store) -> bool:
    return any(store.keys.folder.glob(_ROUTE_FILES))


def routes(store: Store) -> list[Route]:
    return [_read_route(path) for path in sorted(store.keys.folder.glob(_ROUTE_FILES))]


def _read_route(path: Path) -> Route:
    try:
        saved = json.loads(path.read_bytes())
        if saved["version"] == VERSION:
            key = bytes.fromhex(saved["key"])
            address = Address(**saved["address"])
            return Route(saved["name"], key, saved["kit"], address, saved["secret"])
        problem = "is from a newer gaitclip. Update gaitclip"
    except (ValueError, KeyError, TypeError):
        problem = "is damaged. Restore it from a backup, or remove it and run `gaitclip kit --drop`"
    except OSError as error:
        problem = f"cannot be read: {error.strerror}"
    raise GaitclipError(f"{path} {problem}.")


def save_route(store: Store, route: Route) -> None:
    _write(store.keys.folder / f"{route.name}.drop", asdict(route) | {"key": route.key.hex()})


def remove_route(store: Store, name: str) -> None:
    (store.folder / _PROGRESS / f"{name}.json").unlink(missing_ok=True)
    (store.keys.folder / f"{name}.drop").unlink(missing_ok=True)


def progress_names(store: Store) -> list[str]:
    return sorted(path.stem for path in (store.folder / _PROGRESS).glob("[0-9a-f]*.json"))


def load_progress(store: Store, name: str, kind: type[_Progress]) -> _Progress:
    try:
        saved = json.loads((store.folder / _PROGRESS / f"{name}.json").read_bytes())
        return kind(**saved["progress"]) if saved["version"] == VERSION else kind()
    except (FileNotFoundError, ValueError, KeyError, TypeError):
        return kind()


def save_progress(store: Store, name: str, progress: object) -> None:
    _write(store.folder / _PROGRESS / f"{name}.json", {"progress": vars(progress)})


def _write(path: Path, content: dict) -> None:
    write_whole(path, json.dumps({"version": VERSION} | content).encode())


def write_whole(path: Path, content: bytes) -> None:
    """Replace a private file in one step. A draft that a crash leaves is the next one's too."""
    draft = path.with_name(f".{path.name}.new")
    try:
        path.parent.mkdir(mode=0o700, exist_ok=True)
        with open(draft, "wb", opener=lambda name, flags: os.open(name, flags, 0o600)) as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
        sync_folder(path.parent)
    except OSError as error:
        raise GaitclipError(f"Cannot write {path}: {error.strerror}.") from error
    finally:
        with suppress(OSError):
            draft.unlink()


@contextmanager
def alone(store: Store) -> Iterator[None]:
    """One exchange at a time for a folder. SQLite's lock is portable, and ends with its process."""
    path = store.folder / _PROGRESS / "lock"
    try:
        path.parent.mkdir(mode=0o700, exist_ok=True)
        connection = sqlite3.connect(path, timeout=_LOCK_WAIT_S, isolation_level=None)
    except (OSError, sqlite3.Error) as error:
        raise GaitclipError(f"Cannot write {path}: {error}.") from error
    with closing(connection):
        try:
            connection.execute("PRAGMA journal_mode = OFF")
            connection.execute("BEGIN EXCLUSIVE")
        except sqlite3.Error as error:
            raise GaitclipError(
                f"Cannot take {path}: {error}. Is another gaitclip using the drop?"
            ) from error
        yield
