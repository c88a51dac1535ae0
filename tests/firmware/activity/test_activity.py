from itertools import pairwise

import numpy as np
import pytest

from gaitclip.device.recording import Recording, Segment
from gaitclip.lab import scoring
from gaitclip.lab.corpus import read_corpus
from gaitclip.lab.evaluation.runs import random_rotation, rotated
from gaitclip.lab.training import model_file
from gaitclip.virtual.cpu import FirmwareError
from support.wearer import day, move, pose, table, walk

PLACEMENTS = ["belt", "shoe", "ankle", "pocket"]
ROUTINE = day(
    ("standing", pose(20)),
    (None, move(0, 20, -0.4)),
    ("sitting", pose(20, 20)),
    (None, move(20, 0, 0.4)),
    ("walking", walk(30)),
    ("standing", pose(20, 3)),
    (None, move(3, 90, -0.5, 4)),
    ("lying", pose(20, 90)),
    (None, move(90, 15, 0.1, 4)),
    ("sitting", pose(20, 15)),
)


def activity(replayer, recording, placement="belt"):
    events = replayer.run(recording, {"placement": placement})
    return [event for event in events if event["type"] == "activity"]


def accuracy(replayer, recording, placement="belt"):
    tally = scoring.score(recording.labels, activity(replayer, recording, placement))
    return scoring.measures([("wearer", tally)])["activity_accuracy"]


def in_pipeline(workbench, segments, placement="belt", models=None):
    """Return (event, the newest sample count when it came) for each activity event."""
    workbench.run(
        """
from gaitfw.pipeline import Pipeline
from gaitfw.settings import complete
found = []
sink = lambda event: event[0] == 4 and found.append((event, pipeline.signals.end))
pipeline = Pipeline(complete({"placement": placement}), False, sink, models)
process = pipeline.process
pipeline.close()
""",
        placement=placement,
        models=models,
    )
    for segment in segments:
        workbench.run("pipeline.restart(start)", start=segment.start)
        workbench.map_blocks("process", segment)
        workbench.run("pipeline.close()\npipeline.close()")
    return workbench.run("result = found")


@pytest.mark.parametrize("mounting", [np.eye(3), np.diag([1, -1, -1]), random_rotation(3)])
def test_a_routine_is_recognised_in_any_mounting(replayer, mounting):
    assert accuracy(replayer, rotated(ROUTINE, mounting)) > 0.93


def test_sinking_tells_an_upright_seat_from_leaning(replayer):
    start = (None, walk(20)), (None, pose(10))
    sank = day(*start, (None, move(0, 12, -0.4)), ("sitting", pose(30, 12)))
    leant = day(*start, (None, move(0, 12)), ("standing", pose(30, 12)))
    assert accuracy(replayer, sank) > 0.9
    assert accuracy(replayer, leant) > 0.9


def test_walking_corrects_a_wrong_guess_of_upright(replayer):
    woken = (None, pose(20, 90)), (None, move(90, 0, 0.5, 4)), (None, walk(15))
    rest = ("standing", pose(20)), (None, move(0, 90, -0.5, 4)), ("lying", pose(20, 90))
    assert accuracy(replayer, day(*woken, *rest)) > 0.9


def test_shuffling_is_walking_and_tremor_is_not(replayer):
    shuffle = day((None, pose(10)), ("walking", walk(40, bounce_g=0.07, steps_hz=2.4)))
    # Shaking straight out of a walk is a freeze, so the tremor starts after a pause.
    tremor = day((None, walk(15)), (None, pose(6)), ("standing", pose(40, tremor_g=0.15)))
    assert accuracy(replayer, shuffle) > 0.9
    assert accuracy(replayer, tremor) > 0.9


@pytest.mark.parametrize("noise_g", [0.0005, 0.001, 0.005])
def test_taking_the_clip_off_is_dated_back_whatever_the_noise(replayer, noise_g):
    parts = ("walking", walk(20)), ("not_worn", table(140, noise_g)), ("walking", walk(20))
    assert accuracy(replayer, day(*parts)) > 0.96


def test_a_knock_on_the_table_is_not_wear(replayer):
    acc_g = table(200)
    acc_g[15000:15020] += 0.04
    assert accuracy(replayer, day(("not_worn", acc_g))) == 1


def test_a_sleeper_whose_breathing_fades_from_view_is_still_wearing_it(replayer):
    asleep = ("lying", pose(60, 90)), ("lying", table(300, 0.002))
    assert accuracy(replayer, day((None, walk(15)), (None, move(0, 90)), *asleep)) > 0.99


@pytest.mark.parametrize("placement", PLACEMENTS[1:])
def test_off_the_belt_no_posture_is_claimed_and_a_resting_leg_is_worn(replayer, placement):
    assert accuracy(replayer, day((None, walk(10)), ("still", table(150))), placement) > 0.97
    assert accuracy(replayer, day(("not_worn", table(20))), placement) == 1


@pytest.mark.parametrize("placement", ["belt", "shoe"])
@pytest.mark.parametrize("base", [0, 2**29])
def test_events_tile_sampled_time_and_come_within_two_minutes(workbench, placement, base):
    long = np.vstack([walk(10), pose(70), table(240), walk(10)])[: 500 * 64]
    segments = [Segment(base, long), Segment(base + 40000, walk(0.64))]
    found = in_pipeline(workbench, segments, placement)
    spans = [event[1:3] for event, _ in found]
    assert spans[0][0] == base
    assert spans[-2][1] == base + len(long)
    assert spans[-1] == [base + 40000, base + 40064]
    assert all(one[0] < one[1] == other[0] for one, other in pairwise(spans[:-1]))
    assert max(now - event[1] for event, now in found) <= 12000


def test_no_samples_give_no_event(workbench):
    assert in_pipeline(workbench, [Segment(0, np.zeros((0, 3)))]) == []


def test_a_dead_sensor_is_no_activity(replayer):
    assert activity(replayer, Recording("dead", [Segment(0, np.zeros((300, 3)))])) == []


def test_too_little_to_go_on_is_called_still(replayer):
    acc_g = pose(0.3)
    [event] = activity(replayer, Recording("short", [Segment(0, acc_g)]))
    assert (event["t_s"], event["end_s"], event["label"]) == (0, len(acc_g) / 100, "still")


def test_a_posture_outlasts_a_gap(replayer):
    before = np.vstack([walk(15), move(0, 90), pose(15, 90)])
    events = activity(replayer, Recording("gap", [Segment(0, before), Segment(4000, pose(9, 90))]))
    assert [(e["end_s"], e["label"]) for e in events[-2:]] == [(32, "lying"), (49, "lying")]
    assert events[-1]["t_s"] == 40


def test_a_model_of_an_unknown_kind_is_refused(workbench):
    content = model_file.encode({"features": "sonar", "classifier": "smlr"}, {"bias": [1]})
    workbench.cpu.write_file("/unknown/activity_belt.model", content)
    with pytest.raises(FirmwareError, match="ValueError: unknown kind"):
        in_pipeline(workbench, [], models="/unknown")


@pytest.mark.parametrize(("person", "least"), [("hapt-u01", 0.95), ("table-t2", 0.99)])
def test_real_recordings(replayer, corpus, person, least):
    assert accuracy(replayer, read_corpus(corpus, people=[person])[0].load()) > least
