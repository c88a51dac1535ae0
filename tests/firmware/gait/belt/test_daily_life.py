"""What is not a walk, and walks that hardly look like one. Signals are synthetic unless read."""

import numpy as np
import pytest

from gaitclip.lab import scoring
from gaitclip.lab.readers import read_recording
from support.belt_walks import detect, of_type, still, walk


def steps_of(workbench, signal, **settings):
    return of_type(detect(workbench, signal, **settings), "step")


def slow_walk(steps, rate_hz, size_g):
    """Each step has a heel strike and, 0.4 of a step later, a smaller push."""
    phase = rate_hz * np.arange(round(100 * steps / rate_hz)) / 100 % 1
    heel, push = (np.exp(-(((phase - at) / 0.06) ** 2)) for at in (0.3, 0.7))
    vertical = heel + 0.45 * push + 0.4 * np.cos(2 * np.pi * (phase - 0.35))
    moving = size_g * np.column_stack([-0.8 * heel, 0 * heel, vertical - vertical.mean()])
    return np.vstack([still(2), still(len(moving) / 100) + moving, still(3)])


@pytest.mark.parametrize(("steps_a_minute", "size_g"), [(40, 0.04), (40, 0.2), (55, 0.12)])
def test_a_slow_step_is_counted_once(workbench, steps_a_minute, size_g):
    found = detect(workbench, slow_walk(14, steps_a_minute / 60, size_g))
    times = [step["t_s"] for step in of_type(found, "step")]
    # A closing step may be inferred after the last.
    assert 14 <= len(times) <= 15
    np.testing.assert_allclose(np.diff(times[1:14]), 60 / steps_a_minute, atol=0.15)
    (bout,) = of_type(found, "bout")
    assert bout["cadence_spm"] == pytest.approx(steps_a_minute, rel=0.06)


def test_a_limp_is_not_taken_for_a_slow_walk(workbench):
    assert len(steps_of(workbench, walk(30, 1.6, limp=0.5))) in (30, 31)


def test_a_rough_ride_at_a_walking_rate_is_not_a_walk(workbench):
    signal = still(20) + np.random.default_rng(1).normal(0, 0.04, (2000, 3))
    signal[:, 2] += 0.1 * np.sin(2 * np.pi * 1.8 * np.arange(2000) / 100)
    assert steps_of(workbench, signal) == []
    assert len(steps_of(workbench, np.vstack([signal, walk(20, rest_s=0)]))) >= 17


def test_the_stretched_walk(workbench, cases):
    (segment,) = read_recording(cases / "slow_walk_stretched.csv").segments
    assert len(steps_of(workbench, segment)) == pytest.approx(56, abs=2)


def test_a_very_slow_walk_is_not_standing(replayer, cases):
    found = replayer.run(read_recording(cases / "slow_walk_stretched.csv"), {})
    spans = [one for one in found if one["type"] == "activity" and one["label"] == "walking"]
    assert sum(span["end_s"] - span["t_s"] for span in spans) > 72


def test_a_real_very_slow_walk(workbench, corpus):
    recording = read_recording(corpus / "semiogram" / "a.csv.gz")
    tally = scoring.score(recording.labels, detect(workbench, *recording.segments))
    assert scoring.measures([("a", tally)])["contact_f1"] >= 0.95


@pytest.mark.parametrize("name", ["p1_a15", "p1_a17"], ids=["cycling", "rowing"])
def test_real_exercise_machines(workbench, corpus, name):
    (segment,) = read_recording(corpus / "dsads" / f"{name}_belt.csv.gz").segments
    # These minutes are the hardest of the set: their peaks come in a walking rhythm.
    assert len(steps_of(workbench, segment.acc_g[:6000])) <= 12
