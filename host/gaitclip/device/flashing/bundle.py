"""The files that make up a working device, with the firmware compiled by mpy-cross."""

import functools
import hashlib
import json
import os
import re
import subprocess
import tempfile
from collections.abc import Callable, Mapping
from importlib.metadata import version
from pathlib import Path
from typing import Any

import mpy_cross

from gaitclip.device.boards import Board
from gaitclip.device.flashing import linker
from gaitclip.errors import GaitclipError
from gaitclip.paths import FIRMWARE, cache_folder, package_files
from gaitfw import files, models

SLOTS = ("/slot_a", "/slot_b")
DATA = "/data"
_COMPILER = version("mpy-cross")
_HOST_ONLY = (
    "gaitfw/decoding.py",
    "gaitfw/event_schema.py",
)
# What a clip keeps loaded with the default methods, beyond what these import at their top.
_ALWAYS = ("app", "freezing.two_stage", "signal.history", "activity.clips", "gait.clipping")
_TRUNK = (
    "gait.belt",
    "gait.belt.length",
    "gait.belt.rhythm",
    "activity.linear",
    "activity.posture",
    "falls.watch",
)
_FOOT = ("gait.shoe", "gait.shoe.strides", "gait.shoe.inertial", "freezing.foot_movement")


@functools.cache
def compiled(source: Path) -> bytes:
    """Bytecode of one file as it stands, for any chip."""
    return _bytecode(source.read_text("utf-8"), source.name)


def firmware_files(board: Board, slot: str) -> dict[str, bytes]:
    """What goes in a firmware slot, by path.

    Code lives on the heap, so it is linked. GAITCLIP_DEBUG keeps its names and line numbers.
    """
    return {
        f"{slot}/{name}": content for name, content in _slot(board.definition, _debug()).items()
    }


def _debug() -> bool:
    return bool(os.environ.get("GAITCLIP_DEBUG"))


@functools.cache
def _slot(definition: Path, debug: bool) -> dict[str, bytes]:
    paths = package_files() | {"board.py": definition}
    sources = {
        name: path.read_text("utf-8")
        for name, path in paths.items()
        if path.suffix == ".py" and name not in _HOST_ONLY
    }
    if not debug:
        sources = _linked(sources)
    # The file's name would be one more string on the heap for each module.
    code = {
        name[:-3] + ".mpy": _bytecode(text, name if debug else "gaitfw")
        for name, text in sources.items()
    }
    return code | {name: path.read_bytes() for name, path in paths.items() if path.suffix != ".py"}


def _linked(sources: dict[str, str]) -> dict[str, str]:
    paths = {name[:-3].removesuffix("/__init__").replace("/", "."): name for name in sources}
    # The board's own drivers come first and alone, so that safe mode needs nothing else.
    groups = {"_board": re.findall(r"from (gaitfw\S+) import", sources["board.py"])} | {
        group: [f"gaitfw.{module}" for module in modules]
        for group, modules in (("_always", _ALWAYS), ("_trunk", _TRUNK), ("_foot", _FOOT))
    }

    def make() -> bytes:
        linked = linker.link({module: sources[path] for module, path in paths.items()}, groups)
        by_path = {paths.get(module, module + ".py"): text for module, text in linked.items()}
        return json.dumps(by_path).encode()

    own = [path.read_text("utf-8") for path in sorted(Path(linker.__file__).parent.glob("*.py"))]
    return json.loads(_cached(json.dumps([own, sources, groups]), ".json", make))


def _bytecode(text: str, name: str) -> bytes:
    options = ("-O0" if _debug() else "-O3", "-s", name)

    def make() -> bytes:
        with tempfile.TemporaryDirectory() as scratch:
            source, output = Path(scratch, "in.py"), Path(scratch, "out.mpy")
            source.write_text(text, "utf-8")
            process = mpy_cross.run(
                *options, "-o", str(output), str(source), stderr=subprocess.PIPE
            )
            problem = process.communicate()[1].decode(errors="replace")
            if process.returncode:
                raise GaitclipError(f"mpy-cross could not compile {name}:\n{problem}")
            return output.read_bytes()

    return _cached(f"{_COMPILER} {options} {text}", ".mpy", make)


def _cached(recipe: str, suffix: str, make: Callable[[], bytes]) -> bytes:
    target = cache_folder() / "mpy" / (hashlib.sha256(recipe.encode()).hexdigest() + suffix)
    if not target.exists():
        target.parent.mkdir(exist_ok=True)
        with tempfile.TemporaryDirectory(dir=target.parent) as scratch:
            Path(scratch, "new").write_bytes(make())
            Path(scratch, "new").replace(target)
    return target.read_bytes()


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
