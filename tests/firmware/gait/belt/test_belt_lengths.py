import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from gaitclip.device.recording import Segment
from gaitfw.gait.belt import LENGTH_METHODS
from gaitfw.gait.belt.constants import CONSTANTS
from support.belt_walks import detect, of_type, still, walk

# The synthetic walk's bounce is a sine, so each paper's formula has an exact answer.
BOUNCE = 0.22 * 9.80665
RISE_M = 2 * BOUNCE / (2 * np.pi * 1.8) ** 2


def chord_m(leg_m, rise_m=RISE_M):
    return 2 * np.sqrt(2 * leg_m * rise_m - rise_m**2)


def steps_of(workbench, method, signal=None, **settings):
    signal = walk() if signal is None else signal
    return of_type(detect(workbench, signal, length_method=method, **settings), "step")


def typical_m(*args, **settings):
    return np.mean([step["length_m"] for step in steps_of(*args, **settings)[4:-3]])


@pytest.mark.parametrize(
    ("method", "constants", "expected_m"),
    [
        ("lan", {}, chord_m(0.9)),
        ("lan_no_filter", {}, chord_m(0.9)),
        ("zijlstra", {"zijlstra_scale": 1.25}, 1.25 * chord_m(0.9)),
        ("gonzalez", {"gonzalez_c": 0.83}, chord_m(0.9) + 0.83 * 0.26),
        ("weinberg", {"weinberg_k": 0.5}, 0.5 * (2 * BOUNCE) ** 0.25),
        (
            "shin",
            {"shin_alpha": 0.1, "shin_beta": 0.08, "shin_gamma": 0.2},
            0.1 * 1.8 + 0.08 * BOUNCE**2 / 2 + 0.2,
        ),
    ],
)
def test_paper_formulas(workbench, method, constants, expected_m):
    body = {"leg_length_cm": 90, "foot_length_cm": 26}
    found_m = typical_m(workbench, method, length_constants=constants, **body)
    assert found_m == pytest.approx(expected_m, rel=0.06)


@pytest.mark.parametrize("method", LENGTH_METHODS)
def test_direction_sample_count_and_an_earlier_run_change_nothing(workbench, method):
    upright = [step["length_m"] or 0 for step in steps_of(workbench, method)]
    turned = Segment(2**29, Rotation.random(rng=2).apply(walk()))
    found = detect(workbench, Segment(0, walk()[:900]), turned, length_method=method)
    later = [step["length_m"] or 0 for step in of_type(found, "step") if step["t_s"] > 100]
    assert sum(later) == pytest.approx(sum(upright), rel=0.02)
    assert all(
        (step["length_m"] is None) != (not step["reason"]) for step in of_type(found, "step")
    )


def test_lan_halves_the_first_and_last_steps(workbench):
    signal = walk(20, rest_s=0.1)[:960]
    lengths = [step["length_m"] for step in steps_of(workbench, "lan", signal)]
    assert lengths[-1] == pytest.approx(lengths[-2] / 2, rel=0.05)
    assert lengths[0] < 0.6 * lengths[3]


def test_lan_gives_no_length_to_steps_on_the_spot(workbench):
    steps = steps_of(workbench, "lan", walk(bounce_g=0.08))
    assert {(step["length_m"], step["reason"]) for step in steps} == {(None, "on_the_spot")}


def test_lan_scales_a_pocket_by_similar_triangles(workbench):
    found_m = typical_m(workbench, "lan", placement="pocket", leg_length_cm=90, sensor_height_cm=70)
    assert found_m == pytest.approx(chord_m(0.7) * 90 / 70, rel=0.06)


def test_zero_velocity_updates_remove_a_sensor_offset(workbench):
    drifting = walk(rest_s=0) + [0, 0, 0.003]
    assert typical_m(workbench, "lan", drifting) == pytest.approx(chord_m(0.9), rel=0.06)
    assert typical_m(workbench, "lan_no_zupt", drifting) > 1.2 * chord_m(0.9)


@pytest.mark.parametrize("method", ["sayeed_a1", "sayeed_a2", "sayeed_a3"])
@pytest.mark.parametrize(("side", "parity"), [("left", 0), ("right", 1)])
def test_sayeed_gives_the_harder_steps_the_constant_of_the_clips_side(
    workbench, method, side, parity
):
    (key,) = (name for name in CONSTANTS[method] if name.endswith("_left"))
    longer = {key: CONSTANTS[method][key] + 0.1}
    before = steps_of(workbench, method, walk(limp=0.2), side=side)
    after = steps_of(workbench, method, walk(limp=0.2), side=side, length_constants=longer)
    changed = [
        round((a["t_s"] - 2) * 1.8 - 0.5) for a, b in zip(before, after, strict=True) if a != b
    ]
    assert [step for step in changed if 1 < step < 18] == list(range(2 + parity, 18, 2))


def test_without_a_height_the_pendulums_say_so(workbench):
    assert {step["reason"] for step in steps_of(workbench, "zijlstra", height_cm=None)} == {
        "no_height"
    }
    assumed = detect(workbench, walk(), height_cm=None)
    assert {event["reason"] for event in assumed[:20] + assumed[-1:]} == {"no_height"}
    assert typical_m(workbench, "default", height_cm=None) == typical_m(workbench, "default")


def test_default_grows_with_height_bounce_and_scale_and_shrinks_in_a_turn(workbench):
    usual_m = typical_m(workbench, "default")
    assert 0.6 < usual_m < 0.75
    assert typical_m(workbench, "default", height_cm=190) > 1.04 * usual_m
    assert typical_m(workbench, "default", walk(bounce_g=0.11)) < 0.75 * usual_m
    scaled_m = typical_m(workbench, "default", length_constants={"scale": 1.1})
    assert scaled_m == pytest.approx(1.1 * usual_m, rel=0.002)
    turning = Segment(0, walk(), np.tile([0, 0, 90.0], (len(walk()), 1)))
    assert typical_m(workbench, "default", turning) < 0.9 * usual_m


@pytest.mark.parametrize("method", ["default", "lan", "lan_neither", "zijlstra", "sayeed_a3"])
@pytest.mark.parametrize("step_method", ["default", "sws", "cetpd", "swat"])
def test_violent_random_movement_gives_only_sound_events(workbench, method, step_method):
    rng = np.random.default_rng(3)
    bursts = [np.repeat(rng.normal(0, 2, (300 // n, 3)), n, axis=0) for n in (1, 5, 20, 60, 150)]
    signal = np.vstack([*bursts, still(1), walk(8), bursts[2]]).clip(-8, 8)
    steps = steps_of(workbench, method, signal, step_method=step_method)
    times = [step["t_s"] for step in steps]
    assert times == sorted(set(times))
    assert 0 <= times[0] < times[-1] < len(signal) / 100
    assert all(step["reason"] or 0 < step["length_m"] < 1.5 for step in steps)
