"""Recording over BLE, from virtual boards in simulated time. The signals are synthetic."""

import asyncio
import errno
import json

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from gaitclip.device.flashing.bundle import data_folder
from gaitclip.errors import GaitclipError
from gaitclip.lab.clinic import links, take
from gaitclip.lab.clinic.folder import read_about
from gaitclip.lab.clinic.recorder import Recorder
from gaitclip.lab.clinic.terminal import Terminal
from gaitclip.lab.corpus import read_corpus
from gaitclip.virtual.motion import Playback
from gaitclip.virtual.synthetic import synthetic_shoe
from support.device import BOARDS, in_trial, journalled, standing, walking

STREAMING = "'gaitfw.link.stream' in __import__('sys').modules"


def timed(motion):
    """Puts the time into one gyro axis, at 10 degrees a second for each second."""

    def moved(times_s):
        samples = motion(times_s)
        samples[:, 4] = 10 * times_s
        return samples

    return moved


async def clinic(trial, *motions, mtu=185, seconds=None, placements=("belt", "shoe")):
    assignments, boards = [], []
    for motion, placement, name in zip(motions, placements, BOARDS, strict=False):
        settings = {"placement": placement, "height_cm": 170}
        assignment, board = trial.enrol("P001", settings, name, seed=len(boards) + 1)
        board.parts.imu.wear(motion)
        board.parts.switched = []
        trial.start(board.run())
        assignments.append(assignment)
        boards.append(board)
    reach = links.over_ble(assignments, await trial.air.adapter(mtu))
    clips = list(zip(assignments, reach, strict=True))
    return Recorder(trial.store.folder.parent / "corpus", clips, seconds), *boards


def rows(clip):
    return pd.read_csv(clip.take.path)


def began_s(clip):
    """For each row, the board's time at which the recording must have begun."""
    table = rows(clip)
    return table.gyro_y_dps / 10 - table.time_s


def labels(entry, name):
    return [(one.start_s, one.end_s) for one in entry.load().labels if one.label == name]


@in_trial
async def test_a_recording_is_whole_and_replays_to_what_the_clip_logged(trial, replayer):
    recorder, board = await clinic(trial, walking(), seconds=14)
    terminal = Terminal(recorder)
    running = trial.start(recorder.run())
    for at_s, keys in ((2, "f"), (3, "u"), (4, " "), (6, "fnturns, leff\x7ft\n")):
        await trial.wait(lambda at_s=at_s: recorder.time_s() >= at_s)
        terminal.press(keys)
    assert board.peek(STREAMING)
    assert "freezes marked: 1" in terminal.view().plain
    await running
    (clip,) = recorder.clips
    assert list(rows(clip).time_s) == approx(np.arange(1400) / 100)

    (entry,) = read_corpus(clip.take.path.parent)
    assert (entry.person, entry.height_cm, entry.duration_s) == ("P001", 170, 14)
    assert not [note for note in entry.load().notes if "Warning" in note]
    assert labels(entry, "fog") == [approx((4, 6), abs=0.1)]
    assert labels(entry, "fog_scored") == [(0, 14)]
    assert '"turns, left"' in entry.path.with_suffix(".labels.csv").read_text()

    first, last = read_about(entry.path)["beeps_s"]
    for output in ("buzzer", "led"):
        on = [at_s for at_s, name, on in board.parts.switched if name == output and on]
        assert any(b - a == approx(last - first, abs=0.02) for a in on for b in on)
    assert 0 <= first < 1 and 13 < last < 14

    await asyncio.sleep(1)
    assert not board.peek(STREAMING)
    board.interrupt()
    stored = journalled(board, folder=data_folder(clip.assignment.id))
    assert "gap" not in {event["type"] for event in stored}
    logged = [e["t_s"] - clip.origin / 100 for e in stored if e["type"] == "step"]
    again = [e["t_s"] for e in replayer.run(entry.load(), entry.settings()) if e["type"] == "step"]
    middle = [at_s for at_s in logged if 3 < at_s < 12]
    assert len(middle) > 14
    assert [at_s for at_s in again if middle[0] - 0.2 < at_s < middle[-1] + 0.2] == approx(
        middle, abs=0.011
    )


@in_trial
async def test_faults_leave_stated_gaps_and_no_shift_in_time(trial):
    recorder, board = await clinic(trial, timed(standing()), seconds=40)
    running = trial.start(recorder.run())
    radio = board.parts.radio
    await trial.wait(lambda: recorder.time_s() > 2)
    radio.cut_links()
    await trial.wait(lambda: recorder.time_s() > 8)
    board.parts.bus_errors = 2
    await trial.wait(lambda: recorder.time_s() > 11)
    radio.tamper = lambda packet: []
    await trial.wait(lambda: recorder.time_s() > 25)
    radio.tamper = lambda packet: [packet]
    await trial.wait(lambda: recorder.time_s() > 33)
    board.switch_on()
    await running
    (clip,) = recorder.clips
    gaps = read_about(clip.take.path)["gaps"]
    assert [gap["cause"] for gap in gaps] == ["sensor", "link_lost", "restart"]
    times_s = rows(clip).time_s.to_numpy()
    jumps = np.flatnonzero(np.diff(times_s) > 0.011)
    assert [gap["end_s"] for gap in gaps] == list(times_s[jumps + 1])
    assert np.ptp(began_s(clip).rolling(50).median().dropna()) < 0.06
    assert times_s[-1] == 39.99


@in_trial
async def test_a_slow_link_is_named_and_leaves_long_stretches(trial, monkeypatch):
    recorder, board = await clinic(trial, standing(), mtu=23, seconds=24)
    monkeypatch.setattr("gaitclip.virtual.radio._PACKET_S", 0.03)
    await recorder.run()
    (clip,) = recorder.clips
    assert {gap.text for gap in clip.take.gaps} == {"slow_link"}
    assert clip.take.gaps[0].start_s > 8
    assert "too slow" in Terminal(recorder).view().plain


@in_trial
async def test_two_clips_share_a_time_base_and_the_shoe_labels_strides(trial):
    shoe = Playback(synthetic_shoe(10), loop=True)

    def marked(motion, imu):
        def moved(times_s):
            samples = motion(times_s)
            samples[:, 3] += 40 * ((times_s + imu.origin_s) % 5 < 0.1)
            return samples

        return moved

    recorder, *boards = await clinic(trial, walking(), shoe, seconds=16)
    for board, motion, error in zip(boards, (walking(), shoe), (-0.004, 0.012), strict=True):
        board.parts.imu.wear(marked(motion, board.parts.imu))
        board.parts.imu.rate_error = error
    await recorder.run()
    edges = [table.time_s[table.gyro_x_dps.diff(2) > 25] for table in map(rows, recorder.clips)]
    belt_s, shoe_s = (list(edge[~(edge.diff() < 1)]) for edge in edges)
    assert len(belt_s) == 3 and shoe_s == approx(belt_s, abs=0.025)
    assert read_about(recorder.clips[0].take.path)["clock_rate"] == approx(0.996, abs=0.002)
    (belt,) = read_corpus(recorder.clips[0].take.path.parent, placements=["belt"])
    strides = [label.value for label in belt.load().labels if label.label == "stride"]
    assert len(strides) > 9 and np.median(strides) == approx(1.2, abs=0.08)


@in_trial
async def test_a_full_disk_keeps_whole_rows_and_recording_again_adds(trial, monkeypatch):
    recorder, board = await clinic(trial, walking())
    append = take._append

    class Filling:
        def __init__(self, file):
            self.file, self.tell, self.seek, self.truncate = (
                file,
                file.tell,
                file.seek,
                file.truncate,
            )

        def write(self, data):
            if self.tell() >= 9000:
                raise OSError(errno.ENOSPC, "No space left on device")
            return self.file.write(data[: 9000 - self.tell()])

    with monkeypatch.context() as patch, pytest.raises(GaitclipError, match="No space.*are kept"):
        patch.setattr(take, "_append", lambda file, text: append(Filling(file), text))
        await recorder.run()
    (clip,) = recorder.clips
    assert clip.take.path.read_text().endswith("\n") and not rows(clip).isna().any(axis=None)

    reach = links.over_ble([clip.assignment], await trial.air.adapter())
    await Recorder(clip.take.path.parent, [(clip.assignment, *reach)], 2, scored=True).run()
    first, second = read_corpus(clip.take.path.parent)
    assert first.load().duration_s == first.duration_s > 1
    assert (labels(first, "fog_scored"), labels(second, "fog_scored")) == ([], [(0, 2)])


@in_trial
async def test_when_the_host_vanishes_the_files_are_usable_and_the_clip_stops(trial, monkeypatch):
    recorder, board = await clinic(trial, standing())
    monkeypatch.setattr(recorder, "_finish", lambda: None)
    running = trial.start(recorder.run())
    await trial.wait(lambda: recorder.time_s() > 1)
    recorder.mark_freeze()
    await trial.wait(lambda: recorder.time_s() > 4)
    running.cancel()
    (entry,) = read_corpus(recorder.clips[0].take.path.parent)
    assert entry.load().duration_s > 3 and labels(entry, "fog")[0][1] > 2
    assert json.loads(entry.path.with_suffix(".recording.json").read_text())["beeps_s"]
    assert board.parts.imu.running() == "gyro"
    await asyncio.sleep(17)
    assert not board.peek(STREAMING)
    recorder.clips[0].take.close()


@in_trial
async def test_a_resting_clips_gyro_is_recorded_and_a_lost_clip_ends_in_a_gap(trial):
    recorder, board = await clinic(trial, standing(), seconds=6)
    await trial.wait(lambda: board.parts.imu.running() == "accelerometer", every_s=1)
    running = trial.start(recorder.run())
    await trial.wait(lambda: recorder.time_s() > 3)
    board.switch_off()
    await running
    (clip,) = recorder.clips
    assert rows(clip).time_s[0] == 0 and 0.2 < rows(clip).gyro_x_dps[:100].std() < 0.4
    assert clip.problem and [(gap.end_s, gap.text) for gap in clip.take.gaps] == [(6, "link_lost")]
