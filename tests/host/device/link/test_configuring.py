"""What the study says is what the device does, and a device erases itself when it is told to."""

import asyncio
import json
import shutil

from gaitclip.device.flashing.bundle import DATA, data_folder
from gaitclip.device.link import cable
from gaitclip.device.receiver import Receiver
from gaitclip.paths import MODELS
from gaitclip.study import corrections, effect, erasure, model_files
from gaitclip.study.merge import make_kit, merge
from gaitclip.study.settings import changed
from gaitclip.study.store import Store
from gaitclip.study.validation import validate
from gaitclip.virtual.factory import flashed_board
from gaitfw import files
from support.device import cable_to, in_trial, press, standing
from support.studies import MadeUpStudy, found

MODEL = {"activity_belt": (MODELS / "activity_belt.model").read_bytes() + b"\n"}


def clip_of(study):
    one = study.store.assignment(study.wear("P1").id)
    board = flashed_board(assignment=(one.id, one.key, one.settings), seed=1)
    board.parts.imu.wear(standing())
    board.switch_on()
    return board, one


def change(store, one, models=None, **changes):
    settings = changed(store.assignment(one.id).settings, changes)
    model_files.change(store, one.id, settings, models or {}, "test")


def sync(store, board, one):
    return cable.visit(cable_to(board), store, one)


def test_after_a_restore_the_device_gets_the_studys_contents_whatever_the_revision(tmp_path):
    with MadeUpStudy(tmp_path / "lost") as lost:
        board, one = clip_of(lost)
        sync(lost.store, board, one)
        shutil.copytree(lost.folder, tmp_path / "backup")
        change(lost.store, one, MODEL, cue="buzzer")
        assert effect.mismatch(lost.store, lost.store.assignment(one.id)) == [
            "cue",
            "model activity_belt",
        ]
        lost.now_s += 5
        assert not sync(lost.store, board, one).problem and not found(lost.store)
        make_kit(lost.store, ["P1"], tmp_path / "stale", "test")
        assert board.peek("app.pipeline.settings")["cue"] == "buzzer"
    with board, Store(tmp_path / "backup", clock=lambda: lost.now_s + 5) as store:
        make_kit(store, ["P1"], tmp_path / "behind", "test")
        with Store(tmp_path / "behind", clock=lambda: lost.now_s + 5) as behind:
            assert not sync(behind, board, one).configured
            with Store(shutil.copytree(store.folder, tmp_path / "clinic")) as clinic:
                merge(clinic, behind, "test")
                assert "the device differs in cue" in str(validate(clinic))
        change(store, one, cue="off")
        progress = sync(store, board, one)
        assert "cue=buzzer, model activity_belt" in progress.problem and progress.configured
        assert not board.parts.flash.fs.listdir(data_folder(one.id) + files.MODELS)
        with Store(tmp_path / "stale", clock=lambda: lost.now_s + 5) as stale:
            assert not sync(stale, board, one).configured
        assert not sync(store, board, one).problem
        assert board.peek("app.pipeline.settings")["cue"] == "off"
        now = store.assignment(one.id)
        cues = [(step.settings["cue"], list(step.models)) for step in effect.history(store, now)]
        assert cues == [("off", []), ("buzzer", ["activity_belt"]), ("off", [])]
        assert found(store)["settings_mismatch"] == 1 and not effect.mismatch(store, now)


def test_a_kit_installs_models_and_the_study_learns_when(tmp_path):
    with MadeUpStudy(tmp_path / "study") as study:
        board, one = clip_of(study)
        change(study.store, one, MODEL, cue="buzzer")
        make_kit(study.store, ["P1"], tmp_path / "kit", "test")
        with board, Store(tmp_path / "kit", clock=lambda: study.now_s + 900) as kit:
            assert sync(kit, board, one).configured
            path = f"{data_folder(one.id)}{files.MODELS}/activity_belt.model"
            assert board.parts.flash.get(path) == MODEL["activity_belt"]
            merge(study.store, kit, "test")
        first, second = effect.history(study.store, study.store.assignment(one.id))
        assert abs(second.from_ms - first.from_ms - 900_000) < 5000 and second.exact
        assert second.settings["cue"] == "buzzer" and not found(study.store)


def test_a_withdrawn_participants_device_is_emptied_and_then_stops(tmp_path):
    with MadeUpStudy(tmp_path) as study:
        board, one = clip_of(study)
        with board:
            press(board, 2.5)
            corrections.withdraw(study.store, "P1", "test", "moved away")
            assert sync(study.store, board, one).stored >= 2
            assert not board.parts.flash.fs.listdir(DATA)
        assert not erasure.on_device(study.store, one) and validate(study.store).sound


@in_trial
async def test_a_receiver_without_the_key_erases_that_device_and_no_other(trial):
    (one, board), (other, spared) = trial.enrol("P1", flash_bytes=1 << 20), trial.enrol("P2")
    for each in (board, spared):
        each.parts.imu.wear(standing())
        trial.start(each.run())
    key = one.key.hex().encode()
    await asyncio.sleep(2)
    assert key in bytes(board.parts.flash.blocks.buffer)
    erasure.erase(trial.store, "P1", "test", "asked")
    # To this receiver both are strangers, so both are offered the token.
    trial.store.keys.path(other.id).unlink()
    receiver = Receiver(trial.store, await trial.air.adapter(), stay=False)
    trial.start(receiver.run())
    await trial.wait(lambda: receiver.eraser.erased, every_s=1)
    assert not erasure.listed(trial.store)[0].pending
    await trial.wait(lambda: board.parts.reset_cause == 2, 400, every_s=1)
    assert key not in bytes(board.parts.flash.blocks.buffer)
    assert json.loads(board.parts.flash.get(files.INSTALLATION))["data"] is None
    assert "filler" not in board.parts.flash.fs.listdir("/")
    assert spared.parts.flash.fs.listdir(DATA) == [other.id]
