"""The firmware with 32-bit floats, at sample counts that such a float cannot hold."""

import dataclasses

import numpy as np
import pytest

from gaitclip.device.flashing.selftest import KNOWN_ANSWER
from gaitclip.lab.readers import read_recording
from gaitclip.lab.replay import Replayer
from gaitclip.virtual import cpu
from gaitclip.virtual.synthetic import STEP_HZ, synthetic_belt, synthetic_shoe
from gaitclip.virtual.workbench import Workbench
from support.device import BOARDS, journalled, walking, worn
from support.single_precision import single_precision_folder

# The run crosses 2**30, where integers stop being small: 124 days after boot.
LATE = 2**30 - 3000


@pytest.fixture(scope="module")
def rounded(tmp_path_factory):
    return single_precision_folder(tmp_path_factory.mktemp("interpreter"))


@pytest.fixture
def single(rounded, replayer, monkeypatch):
    """Interpreters started from here on are rounded. `replayer` has started, and is not."""
    monkeypatch.setattr(cpu, "interpreter_folder", lambda: rounded)


def test_floats_are_really_single_and_the_known_answer_holds(single):
    with Workbench() as bench:
        lost = "from ulab import numpy as np\nresult = 2.0**24 + 1 - 2**24, np.ones(1) + 1e-8 - 1"
        assert bench.run(lost) == [0, [0]]
        found = bench.run("from gaitfw.known_answer import *\nresult = known_answer()")
    for name, known in KNOWN_ANSWER.items():
        np.testing.assert_allclose(found[name], known, rtol=1e-3)


def assert_same_events(replayer, recording, placement):
    settings = {"placement": placement, "height_cm": 170}
    expected = [one for one in replayer.run(recording, settings) if one["type"] != "unavailable"]
    segments = [dataclasses.replace(one, start=one.start + LATE) for one in recording.segments]
    with Replayer() as rounded:
        found = rounded.run(dataclasses.replace(recording, segments=segments), settings)
    found = [one for one in found if one["type"] != "unavailable"]
    for event in found:
        for name in event.keys() & {"t_s", "end_s", "detected_s"}:
            event[name] -= LATE / 100
    differing = [
        one["type"]
        for ours, theirs in ((expected, found), (found, expected))
        for one in ours
        if not any(alike(one, other) for other in theirs)
    ]
    # Rounding can tip a close decision. One step more or less moves a bout and two activity spans.
    spans = sum(kind in ("bout", "activity") for kind in differing)
    decisions = len(differing) - spans
    assert len(expected) > 20 and decisions <= 0.02 * len(expected) and spans <= 6 * decisions


def alike(one, other):
    return one["type"] == other["type"] and all(
        abs(value - other[name]) < 0.011
        if isinstance(value, float) and other[name] is not None
        else value == other[name]
        for name, value in one.items()
    )


@pytest.mark.parametrize("placement", ["belt", "shoe"])
def test_synthetic_walks_give_the_same_events(single, replayer, placement):
    recording = synthetic_belt() if placement == "belt" else synthetic_shoe(40)
    assert_same_events(replayer, recording, placement)


@pytest.mark.parametrize(
    ("name", "placement"),
    [
        ("daphnet/S05R01a_belt", "belt"),
        ("daphnet/S05R01a_ankle", "ankle"),
        ("mobilised/HA001_Test11_Trial1", "belt"),
        ("tripod/1slow_shoe", "shoe"),
    ],
)
def test_real_recordings_give_the_same_events(single, replayer, corpus, name, placement):
    assert_same_events(replayer, read_recording(corpus / f"{name}.csv.gz"), placement)


@pytest.mark.parametrize("board_name", BOARDS)
def test_the_whole_board_keeps_time(single, board_name):
    with worn(walking(), board_name) as board:
        board.run_for(40)
        board.interrupt()
        steps_s = [step["t_s"] for step in journalled(board, "step")][3:]
        assert 1 / np.diff(steps_s).mean() == pytest.approx(STEP_HZ, rel=0.003)
        assert not journalled(board, "fault") + journalled(board, "gap")
