import pytest

from gaitclip.lab.training.freezing_verdict import EVIDENCE

LOW, HIGH = -4, 3
UPRIGHT, LYING = (0, 0, 1), (1, 0, 0)

_DECIDE = """
from gaitfw import events
from gaitfw.cue import Cue
from gaitfw.detector import Context
from gaitfw.freezing.confirmed import Confirmed
from gaitfw.settings import complete
class Signals:
    end = 0
signals, found, history = Signals(), [], [-4] * 4
def emit(event):
    if event[0] != events.STEP:
        found.append((signals.end, event))
    detector.on_event(event)
    cue.on_event(event)
context = Context(complete({"cue": "buzzer"}), False, signals, emit)
detector, cue = Confirmed(context, about), Cue(context)
for block, (score, contrast, step, signals.up) in enumerate(blocks):
    signals.end = 64 * block + 64
    history = [score] + history[:3]
    detector.settle(64 * block)
    detector.decide(history + [contrast], 64 * block, signals.end)
    if step:
        emit((events.STEP, 64 * block + 30))
    cue.process(signals)
detector.close(signals.end)
cue.close(signals.end)
result = [(at,) + event for at, event in found]
"""
NAMES = {18: "fog_onset", 19: "fog", 20: "cue", 30: "cue_start"}


def weights(**named):
    return [named.get(name, 0) for name in EVIDENCE]


def walk(count):
    return [(LOW, LOW, True, UPRIGHT)] * count


def stand(count):
    return [(LOW, LOW, False, UPRIGHT)] * count


def shake(count, score=HIGH, contrast=HIGH, up=UPRIGHT):
    return [(score, contrast, False, up)] * count


def decide(workbench, blocks):
    """By type, the sample count at which each event came, and its fields. Three steps confirm."""
    about = {
        "thresholds": (0.1, 0.5, 0.9),
        "confirm": weights(constant=-1.2, steps_near=1),
        "share": weights(constant=1.0986),
    }
    found = {name: [] for name in NAMES.values()}
    for at, code, *fields in workbench.run(_DECIDE, blocks=blocks, about=about):
        found[NAMES[code]].append([at, *fields])
    return found


def test_the_cue_starts_on_the_alarm_and_the_events_wait_for_the_verdict(workbench):
    found = decide(workbench, walk(10) + shake(10) + walk(20))
    assert found["cue_start"] == [[704, 704, 93, "buzzer"]]
    assert found["fog_onset"] == [[1600, 640, 704, 95, None]]
    assert found["fog"] == [[1600, 640, 1280, 704, 95, None, 480]]
    assert found["cue"][0][-1] == "walking"


def test_start_hesitation_is_confirmed_by_the_walk_that_follows(workbench):
    found = decide(workbench, stand(5) + shake(10) + stand(3) + walk(10))
    assert [event[:3] for event in found["fog"]] == [[1408, 320, 960]]


def test_an_alarm_with_no_walk_near_it_is_withdrawn_and_its_cue_is_logged(workbench):
    found = decide(workbench, walk(5) + stand(10) + shake(10) + stand(30))
    assert not found["fog"] and not found["fog_onset"]
    assert [(cue[1], cue[-1]) for cue in found["cue"]] == [(1024, "withdrawn")]


def test_the_cue_of_a_confirmed_freeze_goes_on_until_the_wearer_walks(workbench):
    (cue,) = decide(workbench, walk(10) + shake(5) + stand(25) + walk(6))["cue"]
    assert cue[2:] == [2816, 93, "buzzer", "walking"]


@pytest.mark.parametrize(("before", "episodes"), [(walk(10), 1), (stand(10), 0)])
def test_an_open_episode_is_judged_when_the_samples_end(workbench, before, episodes):
    found = decide(workbench, before + shake(10))
    assert (len(found["fog"]), len(found["fog_onset"]), len(found["cue"])) == (
        episodes,
        episodes,
        1,
    )


@pytest.mark.parametrize(
    ("blocks", "raised"),
    [
        (walk(10) + shake(5, score=0.6), True),
        (walk(10) + shake(5, up=LYING), False),
        (walk(10) + shake(5, contrast=-0.1), False),
        (stand(10) + shake(5, score=0.6), False),
        (stand(10) + shake(5, score=1), True),
        (stand(60) + shake(5, score=1), False),
        (stand(60) + shake(5), True),
    ],
)
def test_the_alarm_needs_more_the_less_the_wearer_seems_to_walk(workbench, blocks, raised):
    assert bool(decide(workbench, blocks)["cue_start"]) == raised
