"""Prints measures as tables, one for each family of measures that the labels support."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from gaitclip.lab.scoring.figures import WARNINGS

# Each family's measures, with a heading and a number format. Format "d" marks a count of labels.
_FAMILIES = {
    "freezing": (
        ("fog_episodes", "episodes", "d"),
        ("fog_sensitivity", "sens.", ".3f"),
        ("fog_specificity", "spec.", ".3f"),
        ("fog_balanced_accuracy", "balanced", ".3f"),
        ("fog_episode_recall", "recall", ".3f"),
        ("fog_delay_s", "delay s", ".2f"),
        ("fog_icc", "ICC", ".3f"),
        ("fog_labelled_pct", "labelled %", ".1f"),
        ("fog_reported_pct", "reported %", ".1f"),
        ("fog_bias_pct", "bias", "+.1f"),
        ("fog_false_alarms_per_h", "false/h", ".1f"),
        ("fog_false_cues_per_h", "false cues/h", ".1f"),
    ),
    "steps": (
        ("contacts", "contacts", "d"),
        ("contact_f1", "F1", ".3f"),
        ("contact_recall", "recall", ".3f"),
        ("contact_precision", "precision", ".3f"),
        ("contact_timing_ms", "timing ms", ".0f"),
        ("step_count_error_pct", "count error %", ".1f"),
        ("false_steps_per_min", "false/min", ".2f"),
        ("foot_moves_found", "foot moves", ".3f"),
    ),
    "length": (
        ("strides", "strides", "d"),
        ("stride_error_m", "error m", ".3f"),
        ("stride_coverage", "coverage", ".3f"),
        ("distance_error_pct", "distance error %", "+.1f"),
    ),
    "turns": (
        ("turns", "turns", "d"),
        ("turn_recall", "recall", ".3f"),
        ("turn_precision", "precision", ".3f"),
    ),
    "festination": (("festinations_per_h", "healthy: episodes/h", ".2f"),),
    "falls": (
        ("falls", "falls", "d"),
        ("fall_sensitivity", "sens.", ".3f"),
        ("fall_free_clips", "other clips", "d"),
        ("fall_specificity", "spec.", ".3f"),
    ),
    "activity": (
        ("activity_accuracy", "accuracy", ".3f"),
        ("walking_recall", "walking", ".3f"),
        ("standing_recall", "standing", ".3f"),
        ("sitting_recall", "sitting", ".3f"),
        ("lying_recall", "lying", ".3f"),
        ("not_worn_recall", "not worn", ".3f"),
    ),
    "warnings": (
        ("warned_pct", "% of recordings", ".1f"),
        *((f"warned_{cause}", cause, "d") for cause in WARNINGS),
    ),
    "rotation": (
        ("rotation_step_change_pct", "step count change %", ".2f"),
        ("rotation_distance_change_pct", "distance change %", ".2f"),
    ),
}


def tables(rows: Sequence[Mapping[str, Any]], keys: Sequence[str], title: str) -> Iterator[str]:
    """Each row has its `keys`, its `measures`, and in `training_set` the families to mark."""
    for family, columns in _FAMILIES.items():
        shown = [row for row in rows if _has_figures(row["measures"], columns)]
        if not shown:
            continue
        lines = [[*keys, *(heading for _, heading, _ in columns), ""]]
        for row in shown:
            values = [(row["measures"][name], style) for name, _, style in columns]
            cells = ["-" if value is None else format(value, style) for value, style in values]
            mark = "training set" if family in row["training_set"] else ""
            lines.append([*(row[key] for key in keys), *cells, mark])
        yield f"{family.capitalize()} {title}\n{aligned(lines, len(keys))}"


def aligned(lines: Sequence[Sequence[str]], left: int) -> str:
    """Columns of text, of which the first `left` are flush left and the others flush right."""
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return "\n".join(
        "  ".join(
            cell.ljust(width) if index < left else cell.rjust(width)
            for index, (cell, width) in enumerate(zip(line, widths, strict=True))
        ).rstrip()
        for line in lines
    )


def sentences(measures: Mapping[str, Any]) -> Iterator[str]:
    """One line for each family, for a single recording."""
    for family, columns in _FAMILIES.items():
        if _has_figures(measures, columns):
            figures = [
                f"{heading} {measures[name]:{style}}"
                for name, heading, style in columns
                if measures[name] is not None and (measures[name] or style != "d")
            ]
            yield f"{family}: {', '.join(figures)}"


def _has_figures(measures: Mapping[str, Any], columns: Sequence[tuple[str, str, str]]) -> bool:
    if columns is _FAMILIES["warnings"]:
        return bool(measures.get("warned"))
    return any(measures[name] is not None for name, _, style in columns if style != "d")
