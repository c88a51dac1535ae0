"""What flashing checks before it trusts an image, an interpreter, a roster or a board."""

import contextlib
from types import SimpleNamespace

import numpy as np
import pytest
import pywt
from scipy import signal

from gaitclip.device.boards import find_board
from gaitclip.device.flashing import image, ports
from gaitclip.device.flashing.interpreter import check_interpreter
from gaitclip.device.flashing.order import Order
from gaitclip.device.flashing.roster import read_roster
from gaitclip.device.flashing.selftest import KNOWN_ANSWER
from gaitclip.errors import GaitclipError
from gaitclip.study.store import Store

M5, XIAO = find_board("m5stickc_plus2"), find_board("xiao_esp32s3")


def look_alike(chip_id, offset, tail=b"ulab"):
    head = b"\xe9" + bytes(11) + bytes((chip_id, 0))
    return head.ljust(0x8000 - offset, b"\xff") + b"\xaa\x50" + tail


@pytest.mark.parametrize(
    ("content", "board", "cause"),
    [
        (look_alike(9, 0), M5, "image for esp32s3, but the M5StickC Plus2 has an esp32"),
        (look_alike(0, 0x1000), XIAO, "image for esp32, but"),
        (look_alike(0, 0x1000, b""), M5, "does not include ulab"),
        (look_alike(0, 0x1000)[:4000] + b"ulab", M5, "no partition table"),
        (b"UF2\n" * 100, XIAO, "not an ESP32 image"),
    ],
    ids=range(5),
)
def test_an_image_that_does_not_fit_is_refused(tmp_path, content, board, cause):
    (tmp_path / "image.bin").write_bytes(content)
    with pytest.raises(GaitclipError, match=cause):
        image.read_image(tmp_path / "image.bin", board)


@pytest.fixture
def loader(monkeypatch):
    """Stands in for esptool and a chip in its ROM loader."""
    chip = SimpleNamespace(CHIP_NAME="ESP32", read_mac=lambda _: (1, 2, 3), root=b"", written=[])
    stand_in = SimpleNamespace(
        detect_chip=lambda port: contextlib.nullcontext(chip),
        run_stub=lambda rom: rom,
        attach_flash=lambda _: None,
        read_flash=lambda *_, **__: chip.root,
        write_flash=lambda _, parts, erase_all: chip.written.extend(parts),
        reset_chip=lambda _, how="hard-reset": setattr(chip, "reset", how),
    )
    monkeypatch.setattr(image, "cmds", stand_in)
    return chip


@pytest.mark.parametrize(
    ("board", "name", "chip_id", "offset"), [(M5, "ESP32", 0, 0x1000), (XIAO, "ESP32-S3", 9, 0)]
)
def test_an_image_goes_to_its_chips_offset(tmp_path, loader, board, name, chip_id, offset):
    (tmp_path / "image.bin").write_bytes(look_alike(chip_id, offset))
    content = image.read_image(tmp_path / "image.bin", board)
    loader.CHIP_NAME, loader.root, asked = name, b"littlefs..boot.json", []
    image.write_image("port", board, content, lambda *facts: asked.append(facts))
    assert loader.written == [(offset, content)] and asked == [("010203", True)]
    assert loader.reset == ("watchdog-reset" if board is XIAO else "hard-reset")


def test_nothing_is_written_to_the_wrong_chip(loader):
    with pytest.raises(GaitclipError, match="is an esp32, but"):
        image.write_image("port", XIAO, b"", print)
    assert not loader.written


@pytest.mark.parametrize(
    ("version", "mpy", "machine", "ulab", "cause"),
    [
        ([1, 24, 0], 0x2B06, "Generic ESP32 module with ESP32", None, "no ulab"),
        ([1, 22, 2], 0x2A06, "Generic ESP32 module with ESP32", "6.5", "older than 1.24"),
        ([2, 0, 0], 0x2807, "Generic ESP32 module with ESP32", "6.5", "version 7, not 6"),
        ([1, 24, 0], 0x2B06, "Generic ESP32S3 module with ESP32S3", "6.5", "Check --board"),
    ],
)
def test_an_interpreter_that_does_not_fit_is_refused(version, mpy, machine, ulab, cause):
    with pytest.raises(GaitclipError, match=cause):
        check_interpreter(M5, version, mpy, machine, ulab)


def test_the_board_is_found_by_its_usb_id(monkeypatch):
    def plug(*ids):
        found = [SimpleNamespace(device=f"p{n}", vid=v, pid=p) for n, (v, p) in enumerate(ids)]
        monkeypatch.setattr(ports.list_ports, "comports", lambda: found)

    plug((None, None), (0x1234, 1))
    with pytest.raises(GaitclipError, match="No board was found.*: p1"):
        ports.find_port()
    plug((0x1A86, 0x55D4), (0x303A, 0x4001))
    assert ports.find_port(XIAO.name) == "p1"
    with pytest.raises(GaitclipError, match="Several boards"):
        ports.find_port()


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("P1,belt,170\nP1,belt,171", "line 3: P1 at the belt is on line 2 too"),
        ("P1,belt,170\nP2,wrist,171", "line 3: placement cannot be 'wrist'"),
        ("P1,belt,tall", "line 2: height_cm 'tall'"),
        (",belt,170", "line 2"),
        ("", "no participants"),
    ],
)
def test_a_bad_roster_is_refused_by_line_before_any_device_is_touched(tmp_path, rows, cause):
    (tmp_path / "roster.csv").write_text("participant,placement,height_cm\n" + rows)
    with Store(tmp_path / "study", create=True) as store, pytest.raises(GaitclipError, match=cause):
        read_roster(tmp_path / "roster.csv", store, Order(None, "test"))


def test_the_known_answer_is_what_scipy_and_pywavelets_give(workbench):
    vertical = workbench.run(
        """
from gaitfw.known_answer import walking_block
from gaitfw.signal.front_end import Signals
signals = Signals()
for block in range(4):
    signals.update(*walking_block(block))
result = signals.window
"""
    )
    sections = signal.butter(4, 8, fs=100, output="sos")
    packet = pywt.WaveletPacket(vertical, "db3", "symmetric", maxlevel=3)
    energies = [np.sum(node.data**2) for node in packet.get_level(3, "natural")]
    np.testing.assert_allclose(KNOWN_ANSWER["energies"], energies, rtol=1e-4)
    smooth = signal.sosfilt(sections, vertical)[192::16]
    np.testing.assert_allclose(KNOWN_ANSWER["smooth"], smooth, rtol=1e-4)
