import os
from pathlib import Path

import pytest

from gaitclip.lab.replay import Replayer
from gaitclip.virtual.workbench import Workbench
from support.released import Release

SHARED = Path(os.environ.get("GAITCLIP_SHARED", Path(__file__).parents[2] / "shared"))


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_auto_num_workers():
    """One more than the cores, since the tests that flash a board spend their time waiting."""
    return (os.cpu_count() or 1) + 1


def shared_folder(name):
    folder = SHARED / name
    if not folder.is_dir():
        if os.environ.get("GAITCLIP_REQUIRE_CORPUS"):
            pytest.fail(f"{folder} is missing, and this run requires it")
        pytest.skip(f"{folder} is missing")
    return folder


@pytest.fixture(scope="session")
def corpus():
    """The folder of real labelled recordings."""
    return shared_folder("data")


@pytest.fixture(scope="session")
def formats():
    """The folder of real exports from other tools."""
    return shared_folder("formats")


@pytest.fixture(scope="session")
def cases():
    """The folder of small real inputs with known right results."""
    return shared_folder("cases")


@pytest.fixture(scope="session")
def release(tmp_path_factory):
    """Release 0.1.0, to run in a process of its own."""
    return Release(tmp_path_factory.mktemp("release"))


@pytest.fixture(scope="session")
def workbench():
    with Workbench() as bench:
        yield bench


@pytest.fixture(scope="session")
def replayer():
    with Replayer() as board:
        yield board
