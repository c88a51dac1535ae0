"""Turns tallies into the figures that are reported."""

from collections import defaultdict
from collections.abc import Iterable
from statistics import fmean, median

import numpy as np
from numpy.typing import ArrayLike

from gaitclip.lab.readers.labels import ACTIVITIES
from gaitclip.lab.scoring.tally import GRID_HZ, Tally

Measures = dict[str, float | None]

WARNINGS = ("wrong_place", "gravity", "clipping", "reoriented", "gyro_offset", "stuck")

_MIN_CELLS = 10 * GRID_HZ


def measures(tallies: Iterable[tuple[str, Tally]]) -> Measures:
    """Every measure over these (person, tally) pairs, with the amount of evidence for it."""
    people: dict[str, Tally] = defaultdict(Tally)
    total = Tally()
    for person, tally in tallies:
        people[person].merge(tally)
        total.merge(tally)
    counts = total.counts

    def ratio(above: str, below: str, scale: float = 1) -> float | None:
        return scale * counts[above] / counts[below] if counts[below] else None

    contacts = counts["contacts"] + counts["contacts_reported"]
    return {
        "people": len(people),
        "recordings": int(counts["recordings"]),
        **_freezing_time([tally.counts for tally in people.values()]),
        "fog_scored_h": (counts["frozen_cells"] + counts["other_cells"]) / GRID_HZ / 3600,
        "fog_episodes": int(counts["episodes"]),
        "fog_episode_recall": ratio("episodes_found", "episodes"),
        "fog_delay_s": median(total.delays_s) if total.delays_s else None,
        "healthy_h": counts["healthy_s"] / 3600,
        "fog_false_alarms_per_h": ratio("false_alarms", "healthy_s", 3600),
        "fog_false_cues_per_h": ratio("false_cues", "cue_watched_s", 3600),
        "festinations_per_h": ratio("festinations", "festination_watched_s", 3600),
        "contacts": int(counts["contacts"]),
        "contact_f1": 2 * counts["contacts_matched"] / contacts if contacts else None,
        "contact_recall": ratio("contacts_matched", "contacts"),
        "contact_precision": ratio("contacts_matched", "contacts_reported"),
        "contact_timing_ms": ratio("contact_error_s", "contacts_matched", 1000),
        "step_count_error_pct": ratio("steps_miscounted", "steps_counted", 100),
        "no_steps_h": counts["no_steps_s"] / 3600,
        # Without a `no_steps` label, sitting, standing and lying stand in for it.
        "false_steps_per_min": ratio("false_steps", "no_steps_s", 60)
        if counts["no_steps_s"]
        else ratio("rest_steps", "rest_s", 60),
        "foot_moves": int(counts["foot_moves"]),
        "foot_moves_found": ratio("foot_moves_found", "foot_moves"),
        "strides": int(counts["strides"]),
        "stride_error_m": ratio("stride_error_m", "strides_covered"),
        "stride_coverage": ratio("strides_covered", "strides"),
        "distance_error_pct": ratio("stride_bias_m", "strides_covered_m", 100),
        "turns": int(counts["turns"]),
        "turn_recall": ratio("turns_found", "turns"),
        "turn_precision": ratio("turns_confirmed", "turns_reported"),
        "falls": int(counts["falls"]),
        "fall_sensitivity": ratio("falls_found", "falls"),
        "fall_free_clips": int(counts["fall_free_clips"]),
        "fall_specificity": ratio("fall_free_clips_quiet", "fall_free_clips"),
        "activity_accuracy": ratio("activity_right_cells", "activity_cells"),
        **{f"{name}_recall": ratio(f"{name}_right_cells", f"{name}_cells") for name in ACTIVITIES},
        "warned": int(counts["warned"]),
        "warned_pct": ratio("warned", "recordings", 100),
        **{f"warned_{cause}": int(counts[f"warned_{cause}"]) for cause in WARNINGS},
        "rotation_step_change_pct": ratio("rotation_steps", "unrotated_steps", 100),
        "rotation_distance_change_pct": ratio("rotation_m", "unrotated_m", 100),
    }


def icc(ratings: ArrayLike) -> float | None:
    """Shrout and Fleiss's ICC(2,1) of a table with a row a person and a column a rater."""
    table = np.asarray(ratings, float)
    if len(table) < 2:
        return None
    people, raters = table.shape
    table = table - table.mean()
    by_person, by_rater = table.mean(axis=1, keepdims=True), table.mean(axis=0, keepdims=True)
    between_people = raters * np.sum(by_person**2) / (people - 1)
    between_raters = people * np.sum(by_rater**2) / (raters - 1)
    residual = np.sum((table - by_person - by_rater) ** 2) / ((people - 1) * (raters - 1))
    spread = (
        between_people + (raters - 1) * residual + raters * (between_raters - residual) / people
    )
    return float((between_people - residual) / spread) if spread > 1e-12 else None


def _freezing_time(people: list[dict[str, float]]) -> Measures:
    inside, outside, percents = [], [], []
    for counts in people:
        frozen, other = counts["frozen_cells"], counts["other_cells"]
        right, wrong = counts["frozen_reported_cells"], counts["other_reported_cells"]
        if frozen >= _MIN_CELLS:
            inside.append(right / frozen)
        if other >= _MIN_CELLS:
            outside.append(1 - wrong / other)
        if scored := frozen + other:
            percents.append((100 * frozen / scored, 100 * counts["time_frozen_cells"] / scored))
    return {
        "fog_sensitivity": fmean(inside) if inside else None,
        "fog_specificity": fmean(outside) if outside else None,
        "fog_balanced_accuracy": (fmean(inside) + fmean(outside)) / 2
        if inside and outside
        else None,
        "fog_icc": icc(percents),
        "fog_bias_pct": fmean(pair[1] - pair[0] for pair in percents) if percents else None,
        "fog_labelled_pct": fmean(pair[0] for pair in percents) if percents else None,
        "fog_reported_pct": fmean(pair[1] for pair in percents) if percents else None,
    }
