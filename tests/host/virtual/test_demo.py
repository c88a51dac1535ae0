"""The whole way, from the command line."""

import json
import os
import subprocess
import sys
import zipfile
from collections import Counter
from pathlib import Path

import numpy as np
import pytest

from gaitclip.cli import COMMANDS, main
from gaitclip.device.recording import Recording, Segment
from gaitclip.lab.readers import read_recording
from gaitclip.lab.replay import Replayer
from gaitclip.study.api import Study
from gaitclip.virtual.demo import wear
from gaitclip.virtual.serial_port import DirectPort
from gaitclip.virtual.synthetic import synthetic_belt
from support.device import journalled, standing, worn

ROOT = Path(__file__).parents[3]


def test_the_demo_runs_from_a_wheel_outside_the_checkout(tmp_path):
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path]
    subprocess.run(build, cwd=ROOT, check=True, capture_output=True)
    zipfile.ZipFile(next(tmp_path.glob("*.whl"))).extractall(tmp_path / "site")
    code = "from gaitclip import cli, paths; print(paths.BOARDS); exit(cli.main(['demo']))"
    environment = os.environ | {"PYTHONPATH": str(tmp_path / "site")}
    done = subprocess.run(
        [sys.executable, "-c", code], cwd=tmp_path, env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    lines = done.stdout.splitlines()
    assert "_bundled" in lines[0] and "synthetic" in lines[1] and "are sound" in done.stdout
    assert Path(lines[-1].removeprefix("Report: ")).is_file()
    with Study(tmp_path / "demo") as study:
        counts = Counter(study.events()["type"])
    assert (counts["fog"], counts["turn"], counts["fault"], counts["gap"]) == (1, 1, 0, 0)
    assert counts["step"] == pytest.approx(99, abs=4)


def test_the_demo_leaves_other_folders_alone(tmp_path, capsys):
    (tmp_path / "study.sqlite").write_text("precious")
    assert main(["demo", "--out", str(tmp_path)]) == 2
    assert "no demo made" in capsys.readouterr().err
    assert (tmp_path / "study.sqlite").read_text() == "precious"


def test_a_real_recording_gives_matching_events_over_usb_and_over_ble(corpus, tmp_path):
    path = corpus / "daphnet" / "S05R01a_belt.csv.gz"
    assert main(["replay", str(path), "--placement", "belt", "--out", str(tmp_path)]) == 0
    lines = (tmp_path / "S05R01a_belt.events.jsonl").read_text().splitlines()
    replayed = [json.loads(line) for line in lines]
    start_s = wear(read_recording(path), {}, tmp_path / "study", "m5stickc_plus2")
    with Study(tmp_path / "study") as study:
        assert study.validate().sound
        for kind, least in (("step", 100), ("fog", 3)):
            over_usb = np.array([event["t_s"] for event in replayed if event["type"] == kind])
            over_ble = (
                np.array([at.timestamp() for at in study.events(type=kind).start_utc]) - start_s
            )
            # The IMU's counts round differently from replay's, which can tip a close decision.
            assert len(over_usb) > least and len(over_ble) == pytest.approx(
                len(over_usb), rel=0.02, abs=1
            )
            # The clock is behind by the time that the host's message took, about 0.2 s.
            assert np.mean(np.abs(over_usb[:, None] - over_ble - 0.15).min(axis=1) < 0.15) >= 0.9


def test_replay_over_a_uart_bridge_equals_native_usb_and_stays_out_of_the_journal(replayer):
    (whole,) = synthetic_belt((("walk", 12), ("freeze", 6), ("walk", 10))).segments
    second = Segment(whole.end + 1000, whole.acc_g[:1001], whole.gyro_dps[:1001])
    recording = Recording("two runs", [whole, second])
    expected = replayer.run(recording, {"height_cm": 170})
    assert {"step", "fog", "bout"} <= {event["type"] for event in expected}
    assert not [event for event in expected if 28 < event["t_s"] < 38]

    class Lossy(DirectPort):
        """Damages a request now and then, and loses an answer."""

        count = 0

        def write(self, data):
            self.count += 1
            super().write(data[:-9] + b"AAAA" + data[-5:] if self.count % 50 == 0 else data)

        def read_some(self, timeout_s):
            data = super().read_some(timeout_s)
            return b"" if self.count % 70 == 0 else data

    with worn(standing()) as board:
        board.run_for(3)
        with Replayer(Lossy(board)) as over_uart:
            assert over_uart.run(recording, {"height_cm": 170}) == expected
        board.run_for(3)
        board.interrupt()
        kinds = Counter(event["type"] for event in journalled(board))
        assert not kinds["step"] + kinds["fog"] + kinds["fault"]
        assert journalled(board, "gap")[-1]["cause"] == "replay"


@pytest.mark.parametrize("name", COMMANDS)
def test_every_command_explains_itself(name, capsys):
    with pytest.raises(SystemExit) as stop:
        main([name, "--help"])
    assert stop.value.code == 0 and len(capsys.readouterr().out) > 200
