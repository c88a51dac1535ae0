"""A participant's step length constants, from walks of known distance."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gaitclip.device.recording import Recording
from gaitclip.errors import GaitclipError
from gaitclip.lab.replay import Replayer
from gaitfw import RATE_HZ
from gaitfw.gait.belt.constants import CONSTANTS
from gaitfw.settings import on_foot

_FEWEST_STEPS = 8
_LEAST_MEASURED = 0.7
# A correction past this factor is a wrong distance, unit or placement, not a way of walking.
_LARGEST_CORRECTION = 2.0
# The tolerance with which a labelled contact is matched.
_MATCH_S = 0.25
# Shin's slopes can only be learnt from walks that differ in pace. This is how far each is
# expected to lie from its default, against the error of one walk's mean step.
_SLOPE_SPREAD = {"alpha": 0.15, "beta": 0.05}
_STEP_ERROR_M = 0.015
# Every method is linear in its constants, so any small change gives the exact slope.
_PROBE = 0.02


@dataclass(frozen=True)
class Walk:
    """The steps of `recording` after `start_s`, up to `end_s`, covered `distance_m`."""

    recording: Recording
    distance_m: float
    start_s: float = -math.inf
    end_s: float = math.inf


@dataclass(frozen=True)
class Outcome:
    """What the firmware measures on a walk, with the default and the fitted constants."""

    name: str
    distance_m: float
    steps: int
    before_m: float
    after_m: float


@dataclass(frozen=True)
class Calibration:
    constants: dict[str, float]
    outcomes: list[Outcome]


def labelled_walk(recording: Recording) -> Walk:
    """The longest unbroken chain of the recording's `stride` labels, as a walk."""
    strides = sorted(
        (label for label in recording.labels if label.label == "stride" and label.value),
        key=lambda label: label.start_s,
    )
    chains: list[tuple[float, float, float]] = []
    for stride in strides:
        # The two feet's strides overlap, and each foot covers the whole distance.
        before = [chain for chain in chains if abs(chain[2] - stride.start_s) < 0.1]
        distance_m, start_s, _ = max(before, default=(0.0, stride.start_s, 0.0))
        chains.append((distance_m + (stride.value or 0), start_s, stride.end_s))
    if not chains:
        raise GaitclipError(
            f"{recording.name} has no stride labels, so its distance is unknown. "
            "Give it with --distance-m."
        )
    distance_m, start_s, end_s = max(chains)
    return Walk(recording, distance_m, start_s + _MATCH_S, end_s + _MATCH_S)


def calibrate(
    walks: Sequence[Walk], settings: Mapping[str, Any], replayer: Replayer, left_share: float = 0.5
) -> Calibration:
    """Fit the constants of the length method that `settings` names.

    Earlier values of those constants play no part. `left_share` is the left steps' share of the
    distance, for the methods with a constant for each foot.
    """
    if not walks:
        raise GaitclipError("Calibration needs at least one walk.")
    if not 0.2 <= left_share <= 0.8:
        raise GaitclipError(f"The left foot's share must be from 0.2 to 0.8, not {left_share}.")
    shoe = on_foot(dict(settings))
    defaults = {"scale": 1.0} if shoe else CONSTANTS[settings["length_method"]]
    if any(name.endswith("_left") for name in defaults) and not settings["side"]:
        raise GaitclipError(
            f"{settings['length_method']} has a constant for each foot, so it needs to know "
            "where the clip sits. Add --set side=left or --set side=right."
        )

    def lengths(walk: Walk, constants: Mapping[str, float]) -> NDArray[np.float64]:
        table = {**(settings["length_constants"] or {}), **constants}
        found = replayer.run(walk.recording, {**settings, "length_constants": table})
        steps = [
            event
            for event in found
            if event["type"] in ("step", "stride") and walk.start_s < event["t_s"] <= walk.end_s
        ]
        _check_steps(walk, steps, 2 if shoe else 1)
        return np.array([event["length_m"] for event in steps], dtype=float)

    rows, misses, before = [], [], []
    for walk in walks:
        if not 0 < walk.distance_m < math.inf:
            raise GaitclipError(f"The distance of {walk.recording.name} must be above zero.")
        _check_gaps(walk)
        base = lengths(walk, defaults)
        before.append(base)
        _check_distance(walk, _distance_m(base))
        probed = [lengths(walk, {**defaults, name: defaults[name] + _PROBE}) for name in defaults]
        slopes = (np.array(probed).T - base[:, None]) / _PROBE
        for chosen, share in _feet(walk, list(defaults), slopes, left_share):
            # A long walk's mean step is better known.
            weight = math.sqrt(chosen.sum() / 20) / _STEP_ERROR_M
            rows.append(weight * slopes[chosen].mean(axis=0))
            misses.append(weight * (share * walk.distance_m / len(base) - base[chosen].mean()))
    for column, name in enumerate(defaults):
        if spread := _SLOPE_SPREAD.get(name.rpartition("_")[2]):
            rows.append(np.eye(len(defaults))[column] / spread)
            misses.append(0.0)
    changes = np.linalg.lstsq(np.array(rows), np.array(misses))[0]
    constants = {
        name: round(float(value + change), 4)
        for (name, value), change in zip(defaults.items(), changes, strict=True)
    }
    outcomes = [
        Outcome(
            walk.recording.name,
            walk.distance_m,
            len(base) * (2 if shoe else 1),
            _distance_m(base),
            _distance_m(lengths(walk, constants)),
        )
        for walk, base in zip(walks, before, strict=True)
    ]
    return Calibration(constants, outcomes)


def _distance_m(lengths: NDArray[np.float64]) -> float:
    """A step without a length still covered ground, so it counts as an average one."""
    return float(np.nanmean(lengths) * len(lengths))


def _feet(
    walk: Walk, names: list[str], slopes: NDArray[np.float64], left_share: float
) -> list[tuple[NDArray[np.bool_], float]]:
    """Groups of measured steps, each with its true length as a multiple of the mean step."""
    measured = np.isfinite(slopes.sum(axis=1))
    columns = [column for column, name in enumerate(names) if name.endswith("_left")]
    if not columns:
        return [(measured, 1.0)]
    left = slopes[:, columns[0]] > 0
    feet = [(measured & left, 2 * left_share), (measured & ~left, 2 - 2 * left_share)]
    if not all(chosen.any() for chosen, _ in feet):
        raise GaitclipError(f"Left and right steps cannot be told apart in {walk.recording.name}.")
    return feet


def _check_gaps(walk: Walk) -> None:
    for before, after in pairwise(walk.recording.segments):
        if walk.start_s < after.start / RATE_HZ and before.end / RATE_HZ < walk.end_s:
            raise GaitclipError(
                f"{walk.recording.name} has a gap at {before.end / RATE_HZ:.1f} s, and steps lost "
                "in it would make the others too long. Use another recording, or leave the gap "
                "out with --from-s or --to-s."
            )


def _check_steps(walk: Walk, steps: list[dict[str, Any]], steps_each: int) -> None:
    name = walk.recording.name
    if len(steps) * steps_each < _FEWEST_STEPS:
        raise GaitclipError(
            f"{name} has {len(steps) * steps_each} steps, and calibration needs {_FEWEST_STEPS}. "
            "Check the placement, or record a walk of 10 m or more."
        )
    reasons = [step["reason"] for step in steps if step["length_m"] is None]
    if len(reasons) > (1 - _LEAST_MEASURED) * len(steps):
        reason = max(reasons, key=reasons.count)
        hint = "Give --height-cm." if reason == "no_height" else "Record a steady, straight walk."
        raise GaitclipError(
            f"{len(reasons)} of the {len(steps)} steps in {name} have no length ({reason}). {hint}"
        )


def _check_distance(walk: Walk, measured_m: float) -> None:
    if not 1 / _LARGEST_CORRECTION < walk.distance_m / measured_m < _LARGEST_CORRECTION:
        raise GaitclipError(
            f"{walk.recording.name} measures about {measured_m:.1f} m, too far from the "
            f"{walk.distance_m:g} m given. Check that the distance is in metres and covers every "
            "step in the recording, and that the placement is right."
        )
