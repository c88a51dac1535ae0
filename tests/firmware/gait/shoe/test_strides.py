import numpy as np
import pytest

from gaitclip.device.recording import Segment
from gaitclip.lab import scoring
from gaitclip.lab.corpus import read_corpus
from gaitclip.lab.readers import read_recording
from support.foot import ASKEW, LEVEL, UPSIDE_DOWN, Foot, detect, only

METHODS = [
    pytest.param({}, True, id="gyro"),
    pytest.param({}, False, id="no gyro"),
    pytest.param({"placement": "ankle"}, True, id="ankle"),
    pytest.param({"step_method": "fan"}, True, id="fan"),
]


def walk(strides=6, **gait):
    return Foot().stand(2).walk(strides, **gait).stand(2)


def strides_of(bench, *segments, **settings):
    return only("stride", detect(bench, *segments, **settings))


def column(found, name):
    return [event[name] for event in found]


def distance_m(found):
    return sum(event["length_m"] or 0 for event in found)


@pytest.mark.parametrize(("settings", "gyro"), METHODS)
class TestEveryMethod:
    def test_empty_still_and_too_short(self, workbench, settings, gyro):
        still = Foot().stand(10).segment(gyro=gyro)
        half_a_swing = Foot().stand(0.5).walk(1).segment(gyro=gyro)
        assert strides_of(workbench, still, **settings) == []
        for count in (0, 64):
            cut = Segment(0, half_a_swing.acc_g[:count], still.gyro_dps[:count] if gyro else None)
            assert strides_of(workbench, cut, **settings) == []

    def test_mounting_changes_nothing(self, workbench, settings, gyro):
        level, *others = (
            strides_of(workbench, walk().segment(mounting, gyro), **settings)
            for mounting in (LEVEL, UPSIDE_DOWN, ASKEW)
        )
        assert len(level) == 6
        for found in others:
            assert column(found, "t_s") == pytest.approx(column(level, "t_s"), abs=0.05)
            assert distance_m(found) == pytest.approx(distance_m(level), rel=0.02)

    def test_resumes_after_a_gap_at_a_large_sample_count(self, workbench, settings, gyro):
        first, second = (walk(3).segment(gyro=gyro, start=start) for start in (0, 2**29))
        found = strides_of(workbench, first, second, **settings)
        times = np.array(column(found, "t_s"))
        assert len(times) == 6
        assert times[3:] - 2**29 / 100 == pytest.approx(times[:3], abs=0.001)


@pytest.mark.parametrize("gyro", [True, False])
@pytest.mark.parametrize(("length_m", "period_s"), [(1.4, 1), (1.0, 1.6), (0.15, 0.8), (0.2, 0.5)])
def test_follows_brisk_slow_shuffling_and_hurried_gait(workbench, gyro, length_m, period_s):
    foot = walk(8, length_m=length_m, period_s=period_s)
    found = strides_of(workbench, foot.segment(ASKEW, gyro))
    assert column(found, "t_s") == pytest.approx(foot.strikes_s, abs=0.15)
    assert max(column(found, "delay_s")) < 1.5
    if gyro:
        assert column(found, "length_m") == pytest.approx([length_m] * 8, abs=0.02)


@pytest.mark.parametrize("gyro", [True, False])
@pytest.mark.parametrize(("frequency_hz", "size_g"), [(3, 0.3), (5, 0.15), (5, 0.8), (8, 1.0)])
def test_trembling_is_not_walking(workbench, gyro, frequency_hz, size_g):
    foot = Foot().stand(2)
    for seconds in (1, 2, 3.2, 12):
        foot.tremble(seconds, frequency_hz, size_g).stand(1)
    assert strides_of(workbench, foot.segment(ASKEW, gyro)) == []


def test_length_survives_gyro_bias_and_a_turn(workbench):
    foot = Foot().stand(3).walk(2).walk(2, turn_deg=90).stand(2)
    found = strides_of(workbench, foot.segment(ASKEW, bias_dps=(9, -7, 6)))
    chord_m = 1.2 * np.sin(np.pi / 4) / (np.pi / 4)
    assert column(found, "length_m") == pytest.approx([1.2, 1.2, chord_m, chord_m], abs=0.02)


def test_first_stride_after_the_gyro_was_switched_off_is_counted(workbench):
    foot = Foot().stand(36).walk(4).stand(2)
    found = strides_of(workbench, foot.segment())
    assert column(found, "t_s") == pytest.approx(foot.strikes_s, abs=0.1)
    # The gyro takes two blocks to wake, and so misses the start of the second stride too.
    assert column(found, "length_m")[2:] == pytest.approx([1.2, 1.2], abs=0.02)


def test_calibration_scales_lengths(workbench):
    found = strides_of(workbench, walk(2).segment(), length_constants={"scale": 1.25})
    assert column(found, "length_m") == pytest.approx([1.5, 1.5], abs=0.02)


@pytest.mark.parametrize(
    ("settings", "reason"),
    [({"placement": "ankle"}, "placement"), ({"length_method": "inertial"}, "no_gyro")],
)
def test_unmeasurable_length_has_a_reason(workbench, settings, reason):
    found = strides_of(workbench, walk(2).segment(gyro=False), **settings)
    assert [(event["length_m"], event["reason"]) for event in found] == [(None, reason)] * 2


def test_impulse_length_ignores_the_gyro(workbench):
    chosen = strides_of(workbench, walk(3).segment(), length_method="impulse")
    fallback = strides_of(workbench, walk(3).segment(gyro=False))
    assert column(chosen, "length_m") == pytest.approx(column(fallback, "length_m"), rel=0.03)


def test_fan_length_is_the_papers_equation(workbench):
    acc_g = np.tile((0.0, 0.0, 1.0), (900, 1))
    hump = np.hanning(61)
    for strike in (200, 325, 450):
        acc_g[strike - 30 : strike + 31, 2] += 2 * hump
    found = strides_of(workbench, Segment(0, acc_g), step_method="fan", length_method="fan")
    step_cm = -20.05 / 1.25 + 3.82 * (1 + 2 * hump[23:38].mean()) + 78.84
    assert column(found, "t_s") == [2, 3.25, 4.5]
    assert found[0]["reason"] == "no_previous_step"
    assert column(found[1:], "length_m") == pytest.approx([step_cm / 50] * 2, abs=0.001)


@pytest.mark.parametrize("step_method", ["default", "fan"])
def test_wild_input_gives_ordered_events_inside_the_recording(workbench, step_method):
    random = np.random.default_rng(1)
    sizes = np.repeat(random.choice((0, 0.01, 0.3, 3, 30), 400), random.integers(3, 60, 400))
    acc_g, gyro_dps = random.normal(size=(2, len(sizes), 3)) * sizes[:, None]
    acc_g[len(sizes) // 4 :, 2] += 1
    found = strides_of(workbench, Segment(500, acc_g, gyro_dps * 200), step_method=step_method)
    times = column(found, "t_s")
    assert times == sorted(set(times))
    assert times[0] >= 5 and min(column(found, "delay_s")) >= 0
    assert all((event["length_m"] is None) != (event["reason"] is None) for event in found)


def test_real_shoes(workbench, corpus):
    people = ["voisard-v10", "tripod-1slow", "pyshoe-2018-02-09-11-32-01"]
    scores = []
    for entry in read_corpus(corpus, placements=["shoe"], people=people):
        recording = entry.load()
        found = detect(workbench, *recording.segments)
        scores.append((entry.person, scoring.score(recording.labels, found)))
    measures = scoring.measures(scores)
    assert measures["contact_f1"] >= 0.98
    assert measures["stride_error_m"] <= 0.04
    assert measures["stride_coverage"] >= 0.95


def test_real_trembling_in_a_freeze(workbench, corpus):
    entry, *_ = read_corpus(corpus, people=["pdfe-SUB07"])
    (whole,) = entry.load().segments
    frozen = Segment(0, whole.acc_g[:4000], whole.gyro_dps[:4000])
    assert strides_of(workbench, frozen, placement="ankle") == []


@pytest.mark.parametrize("name", ["p1_a15", "p3_a17"], ids=["cycling", "rowing"])
def test_real_exercise_machines(workbench, corpus, name):
    (whole,) = read_recording(corpus / "dsads" / f"{name}_ankle.csv.gz", "ankle").segments
    assert len(strides_of(workbench, Segment(0, whole.acc_g[:6000]), placement="ankle")) <= 1
