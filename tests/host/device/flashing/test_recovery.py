"""A clip on USB puts right a lost key and a restore, and is erased there."""

import shutil

from gaitclip.cli import main
from gaitclip.device.flashing.bundle import DATA
from gaitclip.study import erasure
from gaitclip.study.api import Study
from gaitclip.study.settings import checked
from gaitclip.study.store import Store
from gaitclip.virtual.factory import flashed_board
from gaitclip.virtual.serial_port import SerialServer
from support.device import press, standing


def test_a_forgotten_clip_is_named_recovered_read_without_its_key_and_erased(tmp_path, capsys):
    study = tmp_path / "restored"
    Store(study, create=True).close()
    with Store(shutil.copytree(study, tmp_path / "lost")) as lost:
        one = lost.assign("P1", "any", "m5stickc_plus2", checked({"cue": "buzzer"}), "kim", "UTC")
        key = one.key
    board = flashed_board(assignment=(one.id, key, one.settings), seed=5, flash_bytes=1 << 20)
    board.parts.imu.wear(standing())
    board.switch_on()
    press(board, 2.5)
    with board, SerialServer(board) as server:

        def run(line, status=0):
            assert main([*line.split(), "--study", str(study), "--port", server.url]) == status
            return "".join(capsys.readouterr())

        for line in ("receive --once", "flash --bench"):
            printed = run(line, 2)
            assert "restored from an older backup" in printed and "another study" not in printed
        run("recover --participant P1 --reason restored --yes")
        (study / "keys" / f"{one.id}.key").unlink()
        assert "Recovered the lost key of P1" in run("receive --once")
        with Study(study) as opened:
            assert len(opened.events("P1", "dose")) == 1 and opened.validate().sound
            assert opened.assignments()[0].settings["cue"] == "buzzer"
        with Store(study) as store:
            erasure.erase(store, "P1", "kim", "asked")
            assert "Erased the device of P1" in run("receive --once")
            assert not erasure.listed(store)[0].pending
    assert not board.parts.flash.fs.listdir(DATA)
    assert key.hex().encode() not in bytes(board.parts.flash.blocks.buffer)
