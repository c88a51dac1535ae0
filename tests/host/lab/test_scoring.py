"""Each expected figure is worked out from the definitions in docs/evaluation.md."""

import pytest
from pytest import approx

from gaitclip.device.recording import Label
from gaitclip.lab.scoring import icc, measures, score


def figures(labels, events):
    return measures([("P1", score([Label(*label) for label in labels], events))])


def fog(t_s, end_s, detected_s=0):
    return {"type": "fog", "t_s": t_s, "end_s": end_s, "detected_s": detected_s}


def step(t_s, length_m=None, kind="step"):
    return {"type": kind, "t_s": t_s, "length_m": length_m}


def turn(t_s, end_s, angle_deg):
    return {"type": "turn", "t_s": t_s, "end_s": end_s, "angle_deg": angle_deg}


def test_no_labels_give_no_figures():
    found = figures([], [fog(1, 2), step(1)])
    assert {name for name, value in found.items() if value} == {"people", "recordings"}
    assert found["fog_sensitivity"] is found["contact_f1"] is None


def test_freezing_time_counts_only_inside_the_scored_span():
    found = figures([("fog_scored", 0, 100), ("fog", 10, 30)], [fog(15, 38), fog(100, 150)])
    assert found["fog_sensitivity"] == approx(0.75)
    assert found["fog_specificity"] == approx(0.9)
    assert found["fog_balanced_accuracy"] == approx(0.825)
    assert (found["fog_labelled_pct"], found["fog_reported_pct"]) == approx((20, 23))


def test_people_weigh_the_same_and_need_ten_seconds_over_their_recordings():
    def tally(frozen_s, reported_s):
        labels = [Label("fog_scored", 0, 200), Label("fog", 0, frozen_s)]
        return score(labels, [fog(0, reported_s)])

    pairs = [("A", tally(100, 100)), ("B", tally(6, 6)), ("B", tally(6, 0)), ("C", tally(9, 0))]
    assert measures(pairs)["fog_sensitivity"] == approx(0.75)


def test_episodes_need_a_second_and_early_detections_give_no_delay():
    labels = [
        ("fog_scored", 0, 99),
        ("fog", 1, 1.9),
        *(("fog", at, at + 5) for at in (10, 30, 50, 70)),
    ]
    events = [fog(11, 12, 12), fog(13, 14, 14), fog(20, 31, 21), fog(48, 51, 49), fog(75, 76, 76)]
    found = figures(labels, events)
    assert (found["fog_episodes"], found["fog_episode_recall"]) == (4, 0.75)
    assert found["fog_delay_s"] == approx(0.5)


def test_icc_matches_shrout_and_fleiss_worked_example():
    ratings = [[9, 2, 5, 8], [6, 1, 3, 2], [8, 4, 6, 8], [7, 1, 2, 6], [10, 5, 6, 9], [6, 2, 4, 7]]
    assert icc(ratings) == approx(0.29, abs=0.005)
    assert icc([[1, 2]]) is icc([[0, 0], [0, 0]]) is None


def test_false_alarms_are_counted_on_healthy_people_and_leave_specificity_alone():
    festination = {"type": "festination", "t_s": 5, "end_s": 9}
    found = figures([("no_fog", 0, 1800)], [fog(1, 2), fog(5, 9), fog(1900, 1901), festination])
    assert (found["fog_false_alarms_per_h"], found["festinations_per_h"]) == (4, 2)
    assert found["fog_specificity"] is None


def test_contacts_match_one_to_one_within_a_quarter_second():
    labels = [("steps_scored", 1, 4), *(("contact", at, at) for at in (1, 2, 3, 4))]
    found = figures(labels, [step(at) for at in (0.5, 0.8, 1.05, 2.3, 3, 4.25, 4.3)])
    assert found["contact_f1"] == approx(2 * 3 / (4 + 5))
    assert found["contact_timing_ms"] == approx(100)


def test_stride_is_covered_by_exactly_two_measured_steps():
    labels = [("stride", at, at + 1, 1.0) for at in (0, 2, 4, 6)]
    events = [step(0.25, 9), step(0.5, 0.6), step(1.25, 0.6), step(2.5, 0.45), step(3, 0.45)]
    events += [step(4.5, 0.5), step(5), step(6.4, 0.3), step(6.7, 0.3), step(7, 0.3)]
    found = figures(labels, events)
    assert (found["stride_coverage"], found["stride_error_m"]) == approx((0.5, 0.15))
    assert found["distance_error_pct"] == approx(5)


def test_on_a_shoe_one_stride_covers_a_stride_and_counts_two_steps():
    found = figures(
        [("stride", 0, 1, 1.0), ("step_count", 0, 9, 5)], [step(at, 1.1, "stride") for at in (1, 2)]
    )
    assert (found["stride_error_m"], found["step_count_error_pct"]) == approx((0.1, 20))


def test_turns_under_ninety_degrees_confirm_but_are_not_required():
    labels = [("turns_scored", 0, 50), ("turn", 1, 3), ("turn", 10, 12, -120), ("turn", 20, 22, 50)]
    events = [turn(2, 4, 60), turn(21, 23, -100), turn(30, 32, 95), turn(49, 53, 180)]
    found = figures(labels, events)
    assert (found["turn_recall"], found["turn_precision"]) == (0.5, 0.5)


@pytest.mark.parametrize(
    ("measure", "figure"), [("turn", "turn_recall"), ("festination", "festinations_per_h")]
)
def test_what_the_device_cannot_measure_is_not_scored_as_zero(measure, figure):
    events = [{"type": "unavailable", "t_s": 0, "measure": measure}]
    assert figures([("turn", 1, 3), ("no_fog", 0, 9)], events)[figure] is None


def test_activity_and_false_steps_use_labelled_time_only():
    labels = [("sitting", 0, 30), ("walking", 40, 100), ("holding", 100, 110)]
    events = [
        {"type": "activity", "t_s": 0, "end_s": 55, "label": "sitting"},
        {"type": "activity", "t_s": 55, "end_s": 110, "label": "walking"},
        *map(step, (5, 35, 50)),
    ]
    found = figures(labels, events)
    assert (found["activity_accuracy"], found["walking_recall"]) == approx((0.75, 0.75))
    assert found["false_steps_per_min"] == 2


def test_time_frozen_is_built_from_frozen_s_and_sensitivity_from_the_whole_episode():
    events = [fog(10, 30) | {"frozen_s": 12}, fog(50, 55), fog(90, 110) | {"frozen_s": 8}]
    found = figures([("fog_scored", 0, 100), ("fog", 10, 30)], events)
    assert (found["fog_reported_pct"], found["fog_bias_pct"]) == approx((12 + 5 + 4, 1))
    assert found["fog_sensitivity"] == 1


def test_false_cues_have_a_figure_only_with_the_cue_on():
    labels, events = [Label("no_fog", 0, 1800)], [{"type": "cue", "t_s": 5, "end_s": 9}]
    assert measures([("P1", score(labels, events, cued=True))])["fog_false_cues_per_h"] == 2
    assert measures([("P1", score(labels, []))])["fog_false_cues_per_h"] is None


def test_false_steps_are_counted_in_no_steps_time_and_a_stride_is_two():
    events = [step(5, kind="stride"), step(40, kind="stride")]
    found = figures([("no_steps", 0, 30), ("sitting", 30, 300)], events)
    assert found["false_steps_per_min"] == 4


def test_a_foot_movement_is_found_by_exactly_one_stride():
    labels = [("foot_move", at, at + 1) for at in (0, 2, 4, 6)]
    found = figures(labels, [step(at, kind="stride") for at in (1.25, 2.2, 2.9, 5.3, 6.8)])
    assert found["foot_moves_found"] == 0.5


def test_falls_match_within_two_seconds_and_other_clips_should_be_quiet():
    labels = [("falls_scored", at, at + 20) for at in range(0, 150, 30)]
    labels += [("fall", 10, 10), ("fall", 40, 40)]
    events = [{"type": "fall", "t_s": at} for at in (12, 42.1, 65, 66)]
    found = figures(labels, events)
    assert (found["fall_sensitivity"], found["fall_specificity"]) == approx((1 / 2, 2 / 3))
    assert found["activity_accuracy"] is None
    unavailable = [{"type": "unavailable", "t_s": 0, "measure": "fall"}]
    assert figures(labels, unavailable)["fall_specificity"] is None


def test_recordings_that_drew_a_warning_are_counted_once():
    def event(kind, cause):
        return {"type": kind, "t_s": 0, "end_s": 1, "cause": cause}

    recordings = [[event("quality", "gravity")] * 2 + [event("gap", "stuck")], [event("gap", "x")]]
    found = measures(("P1", score([], events)) for events in recordings)
    assert (found["warned_pct"], found["warned_gravity"], found["warned_stuck"]) == (50, 1, 1)
