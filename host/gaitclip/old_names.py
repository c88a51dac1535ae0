"""Keeps the module paths of release 0.1.0 working, for imports and for `python -m`."""

import importlib
import importlib.util
import sys
from collections.abc import Sequence
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import CodeType, ModuleType

# Below `gaitclip`. A folder brings its modules along, so a renamed one is listed in its new folder.
MOVED = {
    "api": "study.api",
    "boards": "device.boards",
    "calibration": "lab.calibration",
    "columns": "study.data_dictionary",
    "corpus": "lab.corpus",
    "demo": "virtual.demo",
    "evaluation": "lab.evaluation",
    "events": "study.events",
    "export": "study.export",
    "flashing": "device.flashing",
    "frames": "study.frames",
    "link": "device.link",
    "merge": "study.merge",
    "model_folder": "lab.model_folder",
    "outcomes": "study.outcomes",
    "readers": "lab.readers",
    "receiver": "device.receiver",
    "recording": "device.recording",
    "replay": "lab.replay",
    "replay_plot": "lab.replay_plot",
    "replay_summary": "lab.replay_summary",
    "scoring": "lab.scoring",
    "settings": "study.settings",
    "store": "study.store",
    "tables": "text.tables",
    "textfile": "text.files",
    "training": "lab.training",
    "validation": "study.validation",
    "walk_test_check": "bench.walk_test_check",
    "lab.readers.clock": "lab.readers.sample_times",
    "lab.readers.columns": "lab.readers.sensor_columns",
    "lab.readers.export": "lab.readers.exported_file",
    "study.outcomes.clock": "study.outcomes.wall_clock",
}


def new_name(name: str) -> str:
    """Where the module that was called `name` is now."""
    package, *parts = name.split(".")
    if package != __package__ or not parts:
        return name
    path = ""
    for part in parts:
        path = f"{path}.{part}" if path else part
        path = MOVED.get(path, path)
    return f"{package}.{path}"


class _Alias(Loader):
    def __init__(self, real: ModuleSpec) -> None:
        self._real = real

    def exec_module(self, module: ModuleType) -> None:
        # An import gives whatever is then in sys.modules, so both names are one module.
        old, new = module.__name__, self._real.name
        sys.modules[old] = importlib.import_module(new)
        # Importing these again would replace a function that the package exports under their name.
        for name in [name for name in sys.modules if name.startswith(new + ".")]:
            sys.modules[old + name.removeprefix(new)] = sys.modules[name]

    def get_code(self, _name: str) -> CodeType:
        """What `python -m` runs."""
        return self._real.loader.get_code(self._real.name)  # type: ignore[union-attr]


class OldNames(MetaPathFinder):
    def find_spec(
        self, name: str, _path: Sequence[str] | None = None, _target: ModuleType | None = None
    ) -> ModuleSpec | None:
        moved = new_name(name)
        real = importlib.util.find_spec(moved) if moved != name else None
        return real and ModuleSpec(name, _Alias(real), origin=real.origin)
