"""An export's folder, whose contents are replaced whole or not at all."""

import errno
import json
import os
import shutil
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from tempfile import mkdtemp
from typing import Any

from gaitclip.errors import GaitclipError

FORMATS = ("csv", "parquet")
LAYOUT_VERSION = 1
MANIFEST = "export.json"
DICTIONARY = "dictionary.csv"

# A temporary folder's name ends in eight random characters.
_DRAFT, _DRAFTS = ".new", ".new????????"
_SHARES = ".shares"


def files_in(folder: Path) -> list[str]:
    """The files in the places that an export uses, but for a file manager's hidden ones."""
    paths = [folder / name for name in (DICTIONARY, *FORMATS)]
    paths += [path for name in FORMATS for path in (folder / name).rglob("[!.]*")]
    return sorted(path.relative_to(folder).as_posix() for path in paths if path.is_file())


def share_folder(draft: Path, number: int) -> Path:
    return draft / _SHARES / str(number)


def earlier_manifest(out: Path) -> dict[str, Any]:
    """Of the export in `out`, if any. Raises if replacing that would lose someone else's file."""
    manifest: dict[str, Any] = {"files": []}
    try:
        if (out / MANIFEST).exists():
            manifest = json.loads((out / MANIFEST).read_bytes())
            if manifest["gaitclip_export"] > LAYOUT_VERSION:
                raise GaitclipError(f"A newer gaitclip wrote {out}. Export to another folder.")
        ours = set(manifest["files"])
    except (ValueError, KeyError, TypeError) as error:
        raise GaitclipError(
            f"{out / MANIFEST} is not gaitclip's. Export to another folder."
        ) from error
    if foreign := [name for name in files_in(out) if name not in ours]:
        raise GaitclipError(
            f"{out / foreign[0]} is not from an earlier export, and would be lost. "
            "Move it, or export to another folder."
        )
    return manifest


@contextmanager
def drafting(out: Path) -> Iterator[Path]:
    """A folder within `out` that is gone afterwards, as is `out` if it was made in vain."""
    if out.exists() and not out.is_dir():
        raise GaitclipError(f"{out} is a file. An export is a folder: name one with --out.")
    try:
        with ExitStack() as undo:
            for folder in reversed([out, *out.parents]):
                if not folder.exists():
                    folder.mkdir()
                    undo.callback(_remove_if_empty, folder)
            undo.enter_context(_alone_in(out))
            for left in out.glob(_DRAFTS):
                if left.is_dir() and _is_draft(left):
                    shutil.rmtree(left)
            draft = Path(mkdtemp(dir=out, prefix=_DRAFT)).resolve()
            undo.callback(shutil.rmtree, draft, ignore_errors=True)
            yield draft
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else str(error)
        if error.errno in (errno.ENOSPC, errno.EDQUOT):
            cause = "the disk is full. Free some space, or choose another folder with --out"
        raise GaitclipError(f"Cannot write the export to {out}: {cause}.") from error


def _is_draft(folder: Path) -> bool:
    ours = {*FORMATS, MANIFEST, DICTIONARY, _SHARES}
    return all(path.name.removesuffix(".old") in ours for path in folder.iterdir())


def _remove_if_empty(folder: Path) -> None:
    with suppress(OSError):
        folder.rmdir()


@contextmanager
def _alone_in(folder: Path) -> Iterator[None]:
    """The lock ends with the process, so a killed export blocks nobody."""
    if sys.platform == "win32":
        yield
        return
    import fcntl

    descriptor = os.open(folder, os.O_RDONLY)
    try:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise GaitclipError(f"Another export is writing to {folder}. Let it end.") from None
        except OSError as error:
            # Some network file systems cannot lock a folder.
            if error.errno not in (errno.ENOLCK, errno.ENOTSUP, errno.EBADF):
                raise
        yield
    finally:
        os.close(descriptor)


def publish(draft: Path, out: Path, manifest: dict[str, Any]) -> None:
    """Put the draft in the earlier export's place. After a failure, that one is back."""
    (draft / MANIFEST).write_text(json.dumps(manifest, indent=1) + "\n")
    # If the process is killed among the moves, this tells the next export whose the files are.
    unfinished = {
        "gaitclip_export": LAYOUT_VERSION,
        "unfinished": True,
        "files": sorted({*manifest["files"], *files_in(out)}),
    }
    note = draft / _SHARES / MANIFEST
    note.parent.mkdir(exist_ok=True)
    note.write_text(json.dumps(unfinished, indent=1) + "\n")
    if (out / MANIFEST).exists():
        shutil.copy2(out / MANIFEST, draft / f"{MANIFEST}.old")
    names = (DICTIONARY, *FORMATS)
    moves = [(out / name, draft / f"{name}.old") for name in names if (out / name).exists()]
    moves += [(draft / name, out / name) for name in names if (draft / name).exists()]
    begun = []
    try:
        note.replace(out / MANIFEST)
        for source, target in moves:
            begun.append((source, target))
            source.replace(target)
        (draft / MANIFEST).replace(out / MANIFEST)
    except BaseException:
        for source, target in reversed(begun):
            if not source.exists():
                target.replace(source)
        if (draft / f"{MANIFEST}.old").exists():
            (draft / f"{MANIFEST}.old").replace(out / MANIFEST)
        else:
            (out / MANIFEST).unlink(missing_ok=True)
        raise
