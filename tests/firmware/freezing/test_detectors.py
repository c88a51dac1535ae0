from dataclasses import replace

import numpy as np
import pytest
import pywt
from scipy.spatial.transform import Rotation

from gaitclip.device.recording import Recording, Segment
from gaitclip.lab import scoring
from gaitclip.lab.corpus import read_corpus
from gaitclip.lab.training import model_file
from gaitclip.paths import MODELS
from gaitclip.virtual.synthetic import synthetic_belt, synthetic_shoe
from gaitfw.freezing import METHODS, PRESETS
from support.freezes import freezes, labelled_walk

WALK = labelled_walk().segments[0].acc_g
# Fan's node lies far above trembling, so that rule needs a rattle as well.
RATTLING = WALK.copy()
RATTLING[1800:3000, 2] += 0.03 * np.sin(2 * np.pi * 0.47 * np.arange(1200))


def run(replayer, *pieces, **settings):
    segments = [Segment(start, acc) for start, acc in pieces]
    return replayer.run(Recording("test", segments), settings)


@pytest.mark.parametrize("method", ["default", "bachlin"])
def test_a_freeze_is_announced_and_then_reported(replayer, method):
    found = run(replayer, (0, WALK), fog_method=method)
    (onset,) = [event for event in found if event["type"] == "fog_onset"]
    (freeze,) = freezes(found)
    assert (onset["t_s"], onset["detected_s"]) == (freeze["t_s"], freeze["detected_s"])
    assert 16.5 < freeze["t_s"] < freeze["detected_s"] < 21
    assert freeze["end_s"] == pytest.approx(30, abs=1.5)
    if method == "default":
        assert 0 < onset["confidence"] <= freeze["confidence"] <= 1
    else:
        assert (freeze["confidence"], freeze["reason"]) == (None, "not_calibrated")


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("placement", ["belt", "shoe"])
def test_nothing_is_found_when_empty_short_still_or_falling(replayer, method, placement):
    still = np.random.default_rng(0).normal((0, 0, 1), 0.004, (1500, 3))
    for pieces in ((), ((0, WALK[400:420]),), ((0, still),), ((0, np.zeros((300, 3))),)):
        assert not freezes(run(replayer, *pieces, fog_method=method, placement=placement))


@pytest.mark.parametrize("method", METHODS)
def test_any_mounting_gives_the_same_episodes(replayer, method):
    def spans(acc):
        found = freezes(run(replayer, (0, acc), fog_method=method))
        return [(event["t_s"], event["end_s"]) for event in found]

    upright = spans(RATTLING)
    assert upright
    assert spans(RATTLING * (1, -1, -1)) == upright
    assert spans(Rotation.from_rotvec((0.4, 1.1, -2)).apply(RATTLING)) == upright


@pytest.mark.parametrize("method", METHODS)
def test_a_gap_ends_a_freeze_and_detection_resumes_much_later(replayer, method):
    late = 2**29
    alone = freezes(run(replayer, (0, RATTLING), fog_method=method))
    found = freezes(run(replayer, (0, RATTLING[:2610]), (late, RATTLING), fog_method=method))
    assert found[-len(alone) - 1]["end_s"] == 26.1
    for event, expected in zip(found[-len(alone) :], alone, strict=True):
        for field in ("t_s", "end_s", "detected_s"):
            assert event[field] - late / 100 == pytest.approx(expected[field], abs=0.001)


def test_stillness_ends_a_freeze(replayer):
    script = (("walk", 15), ("freeze", 8), ("stand", 60))
    (freeze,) = freezes(replayer.run(synthetic_belt(script), {"fog_threshold": 0.2}))
    assert freeze["end_s"] < 55


@pytest.mark.parametrize("placement", ["belt", "shoe"])
@pytest.mark.parametrize(("rate_hz", "size_g"), [(4, 0.03), (5, 0.1), (6, 0.06)])
def test_synthetic_rest_tremor_is_no_freeze(replayer, placement, rate_hz, size_g):
    walk = WALK[:1800] if placement == "belt" else synthetic_shoe(15).segments[0].acc_g[:-70]
    rest = np.random.default_rng(1).normal((0, 0, 1), 0.005, (6500, 3))
    rest[500:] += (
        np.outer(np.sin(2 * np.pi * rate_hz * np.arange(6000) / 100), (0.8, 0.3, 0.5)) * size_g
    )
    found = freezes(run(replayer, (0, np.vstack([walk, rest])), placement=placement))
    assert not [event for event in found if event["end_s"] > len(walk) / 100 + 5]


@pytest.mark.parametrize("placement", ["belt", "shoe"])
@pytest.mark.parametrize("idling", [("stand", 35), ("fidget", 70)])
def test_a_synthetic_dead_stop_or_swaying_is_no_freeze(replayer, placement, idling):
    walk = WALK[:1800] if placement == "belt" else synthetic_shoe(15).segments[0].acc_g[:-70]
    idle = synthetic_belt((idling,)).segments[0].acc_g
    found = freezes(run(replayer, (0, np.vstack([idle, walk, idle])), placement=placement))
    assert not found


def test_fans_score_is_the_papers_ratio(workbench):
    window = np.random.default_rng(2).normal(size=256)
    found = workbench.run(
        """
from ulab import numpy as np
from gaitfw.freezing.rules import Fan
from gaitfw.signal.front_end import Signals
signals = Signals()
signals.window[:] = np.array(window)
result = Fan.score(None, signals)
""",
        window=window,
    )
    nodes = pywt.WaveletPacket(window, "db3", "symmetric").get_level(3, "natural")
    energies = np.array([np.sum(node.data**2) for node in nodes])
    assert found == pytest.approx(energies[4] / np.linalg.norm(energies))


@pytest.mark.parametrize("change", [{"features": 99}, {"kind": "freezing_foot"}])
def test_a_model_for_other_features_is_refused(workbench, change):
    about, matrices = model_file.decode((MODELS / "freezing_belt.model").read_bytes())
    content = model_file.encode(about | change, matrices, int8=("input", "memory"))
    workbench.cpu.write_file("/misfit/freezing_belt.model", content)
    refusal = workbench.run(
        """
from gaitfw.pipeline import Pipeline
from gaitfw.settings import complete
try:
    Pipeline(complete({}), False, id, "/misfit")
except ValueError as error:
    result = str(error)
"""
    )
    assert "does not fit this firmware" in refusal


@pytest.mark.parametrize("placement", ["belt", "ankle"])
def test_presets_trade_sensitivity_for_specificity_on_real_freezes(replayer, corpus, placement):
    # This person is in the training set, so this guards the firmware and measures no accuracy.
    entry = read_corpus(corpus, placements=[placement], people=["daphnet-S05"])[0]
    recording = entry.load()
    recording = replace(recording, segments=recording.segments[:1])
    sensitive, balanced, strict = (
        scoring.measures([("S05", scoring.score(recording.labels, events))])
        for events in (
            replayer.run(recording, {"placement": placement, "fog_preset": preset})
            for preset in PRESETS
        )
    )
    assert balanced["fog_balanced_accuracy"] > 0.75
    assert sensitive["fog_sensitivity"] > strict["fog_sensitivity"]
    assert sensitive["fog_specificity"] < strict["fog_specificity"]
