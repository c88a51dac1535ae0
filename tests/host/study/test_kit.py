import errno
import os
import re
import subprocess
import sys
import tomllib
import zipfile
from pathlib import Path

import pytest

from gaitclip.errors import GaitclipError
from gaitclip.study import kit_installer
from gaitclip.study.drop import homes
from gaitclip.study.drop.route import routes
from gaitclip.study.kit import build_kit
from gaitclip.study.store import Store
from gaitclip.study.validation import validate
from support.homes import CODE, MadeUpHome
from support.studies import steps


def failing_sync(monkeypatch, error, after):
    real, calls = os.fsync, iter(range(after))

    def fsync(descriptor):
        if next(calls, None) is None:
            raise error
        real(descriptor)

    monkeypatch.setattr(os, "fsync", fsync)


@pytest.mark.parametrize("after", [0, 5, 12, 17])
@pytest.mark.parametrize("error", [KeyboardInterrupt(), OSError(errno.ENOSPC, "No space left")])
def test_a_new_kit_that_fails_leaves_nothing(made, tmp_path, monkeypatch, error, after):
    clip = made.wear("P1")
    arguments = (made.store, ["P1"], tmp_path / "kits" / "one", "bench", str(tmp_path / "drop"))
    with monkeypatch.context() as patch, pytest.raises((KeyboardInterrupt, GaitclipError)) as end:
        failing_sync(patch, error, after)
        build_kit(*arguments)
    assert end.value is error or re.search(f"{tmp_path}/.*No space", str(end.value))
    assert not (tmp_path / "kits").exists() and homes(made.store) == []
    actions = [entry["action"] for entry in made.store.trail(clip.id)]
    assert actions.count("kit_made") == actions.count("kit_removed") == (after > 1)
    build_kit(*arguments)
    assert len(homes(made.store)) == len(list((tmp_path / "drop").iterdir())) == 1


def test_a_failed_refresh_keeps_the_data(made, capsys, monkeypatch):
    home = MadeUpHome(made, capsys)
    home.walk(5)
    before = sorted(home.folder.rglob("*"))
    failing_sync(monkeypatch, OSError(errno.ENOSPC, "No space left"), 0)
    status, text = home.run("kit", "--participant", CODE, "--out", home.folder)
    assert status == 2 and str(home.folder) in text and sorted(home.folder.rglob("*")) == before
    with home.open() as kit:
        assert validate(kit).totals.events == 5


def test_what_a_killed_kit_left_does_not_block_the_next(made, tmp_path):
    made.wear("P1")
    for name in ("keys", ".new123"):
        (tmp_path / "kit" / name).mkdir(parents=True)
    (tmp_path / "kit" / ".new123" / "study.sqlite").touch()
    build_kit(made.store, ["P1"], tmp_path / "kit", "bench")
    assert sorted(os.listdir(tmp_path / "kit")) == ["keys", "receiver", "study.sqlite"]


def test_a_kit_keeps_its_drop_and_the_homes_own_path(made, capsys, tmp_path):
    home = MadeUpHome(made, capsys)
    again = ("kit", "--participant", CODE, "--out", home.folder)
    for more in (["--home-drop", "~/Sync"], [], ["--drop", home.drop]):
        assert f"{home.drop} (~/Sync at home)" in home.run(*again, *more)[1]
    assert "at home" not in home.run(*again, "--drop", tmp_path / "other")[1]
    with Store(home.folder) as kit:
        (theirs,), (ours,) = routes(kit), routes(made.store)
    assert theirs.key == ours.key and ours.secret and not theirs.secret


def test_keys_are_not_put_in_the_drop(made, tmp_path):
    made.wear("P1")
    with pytest.raises(GaitclipError, match="provider would get"):
        build_kit(made.store, ["P1"], tmp_path / "sync/kit", "bench", str(tmp_path / "sync"))


def test_the_receiver_asks_for_the_same_versions_as_the_product():
    project = tomllib.loads((Path(__file__).parents[3] / "pyproject.toml").read_text())["project"]
    declared = {*project["dependencies"], *project["optional-dependencies"]["s3"]}
    assert {*kit_installer.NEEDS, *kit_installer.DROP_NEEDS.values()} <= declared


LIGHT = """
import sys
wheel, kit, *allowed = sys.argv[1:]
sys.path.insert(0, wheel)
from importlib.metadata import packages_distributions
absent = {name for name, owners in packages_distributions().items() if not {*allowed} & {*owners}}
sys.modules.update(dict.fromkeys(absent - {"gaitclip", "gaitfw", *sys.modules}))
from gaitclip.cli import receive
assert receive.__file__.startswith(wheel)
for words in (["receive", "--once", "--port", kit + "/no-port"], ["validate"], ["report"]):
    sys.argv = ["gaitclip", *words, "--study", kit]
    print("status", receive.receiver_main())
"""


def test_the_kits_wheel_runs_with_only_its_own_requirements(made, capsys, tmp_path):
    home = MadeUpHome(made, capsys)
    home.walk(5)
    (wheel,) = home.folder.glob("receiver/*.whl")
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall(tmp_path / "site")
    needs = re.findall(r"^[\w-]+", wheel.with_name("requirements.txt").read_text(), re.MULTILINE)
    theirs = ["cffi", "dbus-fast", "dbus_fast", "Pygments", "typing_extensions"]
    done = subprocess.run(
        [sys.executable, "-c", LIGHT, tmp_path / "site", home.folder, *needs, *theirs],
        capture_output=True,
        text=True,
    )
    assert re.findall(r"status (\d)", done.stdout) == ["2", "0", "2"], done.stderr
    assert "Cannot open" in done.stderr and done.stderr.count("only the receiver") == 1
    assert home.merge()[0] == 0
    home.assert_all_arrived()


RELEASED_RECEIVER = """
import sys
from gaitclip.store import ReceivedRecord, Store
with Store(sys.argv[1]) as kit:
    kit.ingest(sys.argv[2], [ReceivedRecord(*map(bytes.fromhex, sys.argv[3:]))])
"""


def test_the_released_receiver_runs_a_kit_and_its_backlog_goes_once_it_is_updated(
    made, capsys, release
):
    home = MadeUpHome(made, capsys)
    home.deliver(0)
    for start, sources in ((1000, [home.folder]), (5000, [])):
        record = home.clip.record(steps(5, start))
        signed = (record.raw.hex(), record.tag.hex())
        release.python("-c", RELEASED_RECEIVER, home.folder, home.clip.id, *signed)
        if not sources:
            home.exchange()
        assert "5 new events" in home.merge(*sources)[1]
