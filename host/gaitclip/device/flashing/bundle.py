"""The files that make up a working device, with the firmware compiled by mpy-cross."""

import functools
import hashlib
import json
import os
import subprocess
import tempfile
from collections.abc import Mapping
from importlib.metadata import version
from pathlib import Path
from typing import Any

import mpy_cross

from gaitclip.device.boards import Board
from gaitclip.errors import GaitclipError
from gaitclip.paths import FIRMWARE, cache_folder, package_files
from gaitfw import files, models

SLOTS = ("/slot_a", "/slot_b")
DATA = "/data"
_HOST_ONLY = (
    "gaitfw/decoding.py",
    "gaitfw/event_schema.py",
)
# The compiler drops an `if False` block, and knows `const` without the import. No line moves.
_UNUSED = {
    "TYPE_CHECKING = False\nif TYPE_CHECKING:": "\nif False:",
    "from micropython import const\n": "\n",
}


@functools.cache
def compiled(source: Path) -> bytes:
    """Bytecode for any chip. Code lives on the heap, so it leaves out what the device never uses.

    That includes line numbers for tracebacks, unless GAITCLIP_DEBUG is set.
    """
    text = source.read_text("utf-8")
    for unused, nothing in _UNUSED.items():
        text = text.replace(unused, nothing)
    options = ("-O0" if os.environ.get("GAITCLIP_DEBUG") else "-O3", "-s", source.name)
    key = hashlib.sha256(f"{version('mpy-cross')} {options} {text}".encode())
    target = cache_folder() / "mpy" / f"{key.hexdigest()}.mpy"
    if not target.exists():
        target.parent.mkdir(exist_ok=True)
        with tempfile.TemporaryDirectory(dir=target.parent) as scratch:
            trimmed, output = Path(scratch, "in.py"), Path(scratch, "out.mpy")
            trimmed.write_text(text, "utf-8")
            process = mpy_cross.run(
                *options, "-o", str(output), str(trimmed), stderr=subprocess.PIPE
            )
            problem = process.communicate()[1].decode(errors="replace")
            if process.returncode:
                raise GaitclipError(f"mpy-cross could not compile {source}:\n{problem}")
            output.replace(target)
    return target.read_bytes()


def firmware_files(board: Board, slot: str) -> dict[str, bytes]:
    """What goes in a firmware slot, by path."""
    found = {}
    for name, path in (package_files() | {"board.py": board.definition}).items():
        if path.suffix != ".py":
            found[f"{slot}/{name}"] = path.read_bytes()
        elif name not in _HOST_ONLY:
            found[f"{slot}/{name[:-3]}.mpy"] = compiled(path)
    return found


def data_folder(assignment_id: str) -> str:
    return f"{DATA}/{assignment_id}"


def assignment_files(
    assignment_id: str, key: bytes, settings: Mapping[str, Any], installed: Mapping[str, bytes]
) -> dict[str, bytes]:
    """A participant's folder. It holds no name or code, only a random id."""
    folder = data_folder(assignment_id)
    identity = {"format": files.FORMAT, "assignment": assignment_id, "key": key.hex()}
    return {
        folder + files.IDENTITY: json.dumps(identity).encode(),
        **{
            f"{folder}{files.MODELS}/{name}{models.EXTENSION}": content
            for name, content in installed.items()
        },
        folder + files.SETTINGS: json.dumps(settings).encode(),
    }


def start_files(slot: str, assignment_id: str | None) -> dict[str, bytes]:
    """The files that switch a device over, in the order in which they must be replaced."""
    data = assignment_id and data_folder(assignment_id)
    installation = {"format": files.FORMAT, "slot": slot, "data": data}
    return {
        files.INSTALLATION: json.dumps(installation).encode(),
        "/boot.py": (FIRMWARE / "boot.py").read_bytes(),
        "/main.py": (FIRMWARE / "main.py").read_bytes(),
    }


def digests(installed: Mapping[str, bytes]) -> dict[str, str | None]:
    """Models as the audit trail names them. None stands for a return to the shipped one."""
    return {
        name: hashlib.sha256(data).hexdigest() if data else None for name, data in installed.items()
    }
