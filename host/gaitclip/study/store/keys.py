"""Key files: one for each assignment, private to their owner.

A key is written as ID.pending before its assignment is committed, and renamed ID.key after. So a
crash never leaves an assignment without a key, and an ID.key with no assignment means a removal.
"""

import os
import re
import shlex
from pathlib import Path

from gaitclip.errors import GaitclipError

KEY_SIZE = 32
_HEADING = "gaitclip-key-1"
_ID = re.compile(r"[0-9a-f]{16}")


def sync_folder(folder: Path) -> None:
    """Make the folder's new names survive a power cut, where the system has a way to."""
    if os.name == "posix":
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


class Keys:
    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def path(self, assignment_id: str, suffix: str = ".key") -> Path:
        # Ids also come from other people's databases, and must not lead out of the folder.
        if not (isinstance(assignment_id, str) and _ID.fullmatch(assignment_id)):
            raise GaitclipError(f"{assignment_id!r} is not an assignment id.")
        return self.folder / (assignment_id + suffix)

    def read(self, assignment_id: str) -> bytes:
        path = self.path(assignment_id)
        # The second look at ID.key is for a rename between the first two.
        for candidate in (path, path.with_suffix(".pending"), path):
            try:
                text = candidate.read_text("ascii", errors="replace")
            except FileNotFoundError:
                continue
            except OSError as error:
                raise GaitclipError(f"Cannot read the key {path}: {error.strerror}.") from error
            found = re.fullmatch(rf"{_HEADING}\s+([0-9a-f]{{{2 * KEY_SIZE}}})\s*", text)
            if not found:
                raise GaitclipError(
                    f"The key {candidate} is damaged, or from a newer gaitclip. "
                    "Restore it from a backup, or update gaitclip."
                )
            return bytes.fromhex(found[1])
        raise GaitclipError(f"The key {path} is missing. Restore it from a backup.")

    def find(self, assignment_id: str) -> bytes | None:
        """The key, or None for callers that can do without."""
        try:
            return self.read(assignment_id)
        except GaitclipError:
            return None

    def stage(self, assignment_id: str, key: bytes) -> None:
        path = self.path(assignment_id, ".pending")
        try:
            self.folder.mkdir(mode=0o700, exist_ok=True)
            path.unlink(missing_ok=True)
            with open(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "w") as file:
                file.write(f"{_HEADING} {key.hex()}\n")
                file.flush()
                os.fsync(file.fileno())
            sync_folder(self.folder)
        except OSError as error:
            raise GaitclipError(f"Cannot save a key in {self.folder}: {error.strerror}.") from error

    def confirm(self, assignment_id: str) -> None:
        self.path(assignment_id, ".pending").replace(self.path(assignment_id))
        sync_folder(self.folder)

    def restore(self, assignment_id: str, key: bytes) -> None:
        """Put back a key that was lost. A damaged file is kept beside it."""
        path = self.path(assignment_id)
        self.stage(assignment_id, key)
        if path.exists():
            path.replace(path.with_suffix(".damaged"))
        self.confirm(assignment_id)

    def destroy(self, assignment_id: str) -> None:
        paths = list(self.folder.glob(self.path(assignment_id, ".*").name))
        try:
            for path in paths:
                # A backup made of hard links is not ours to overwrite.
                if os.access(path, os.W_OK) and path.lstat().st_nlink == 1:
                    with path.open("r+b") as file:
                        file.write(bytes(path.stat().st_size))
                        file.flush()
                        os.fsync(file.fileno())
                path.unlink()
            if paths:
                sync_folder(self.folder)
        except OSError as error:
            raise GaitclipError(f"Cannot destroy {error.filename}: {error.strerror}.") from error

    def ids(self) -> set[str]:
        return {path.stem for path in self.folder.glob("*.key") if _ID.fullmatch(path.stem)}

    def complaint(self) -> str | None:
        """What to tell the owner, if other users have access to the keys."""
        if os.name != "posix" or not os.access(self.folder, os.R_OK | os.X_OK):
            return None
        paths = [self.folder, *self.folder.glob("*.key")]
        if not any(path.exists() and path.stat().st_mode & 0o077 for path in paths):
            return None
        folder = shlex.quote(str(self.folder))
        return f"Other users have access to the keys. Run: chmod -R go= {folder}"
