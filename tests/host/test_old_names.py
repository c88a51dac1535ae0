import importlib
import subprocess
import sys

import pytest

from support.released import released_files


def test_every_released_module_imports():
    names = [
        path.removeprefix("host/").removesuffix(".py").removesuffix("/__init__").replace("/", ".")
        for path in released_files("host")
        # The baseline is MicroPython.
        if path.endswith(".py") and not path.endswith(("__main__.py", "baseline.py"))
    ]
    assert len(names) > 100
    for name in names:
        module = importlib.import_module(name)
        assert module is importlib.import_module(module.__spec__.name)


def test_a_renamed_module_is_found_through_its_old_package():
    from gaitclip.readers import columns

    from gaitclip.lab.readers import sensor_columns

    assert columns is sensor_columns
    with pytest.raises(ModuleNotFoundError):
        importlib.import_module("gaitclip.readers.nothing")


@pytest.mark.parametrize("name", ["walk_test_check", "calibration.population"])
def test_released_commands_run(name):
    command = [sys.executable, "-m", f"gaitclip.{name}", "--help"]
    assert "usage:" in subprocess.run(command, capture_output=True, text=True, check=True).stdout
