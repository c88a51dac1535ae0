"""Prints an evaluation's main figures for belt and foot, beside the model cards' held-out ones."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from gaitclip.lab.scoring.display import aligned
from gaitclip.paths import MODELS
from gaitfw.models import EXTENSION
from gaitfw.settings import complete

# Heading, measure, number format, and for a line about the worst set how that is picked.
_LINES = (
    ("False alarms an hour, pooled", "fog_false_alarms_per_h", ".2f", None),
    ("The same, worst set", "fog_false_alarms_per_h", ".2f", max),
    ("False cues an hour", "fog_false_cues_per_h", ".2f", None),
    ("Balanced accuracy", "fog_balanced_accuracy", ".3f", None),
    ("Episode recall", "fog_episode_recall", ".3f", None),
    ("ICC of time frozen", "fog_icc", ".3f", None),
    ("Its bias, in points", "fog_bias_pct", "+.1f", None),
    ("Delay to the first alarm, s", "fog_delay_s", ".2f", None),
    ("False festination an hour", "festinations_per_h", ".2f", None),
    ("False steps a minute", "false_steps_per_min", ".2f", None),
    ("Contact F1, pooled", "contact_f1", ".3f", None),
    ("The same, worst set", "contact_f1", ".3f", min),
    ("Foot movements found", "foot_moves_found", ".3f", None),
    ("Fall sensitivity", "fall_sensitivity", ".3f", None),
    ("Fall specificity", "fall_specificity", ".3f", None),
)
_AMOUNTS = (
    ("Recordings with a sensor warning, %", "warned_pct", ".1f", None),
    ("People", "people", "d", None),
    ("Hours of no_fog", "healthy_h", ".1f", None),
)
_LEGEND = {
    "trained": "trained: includes people whom a model was fitted to (or it has no card), and so "
    "flatters it.",
    "unseen": "unseen: only people whom no model was fitted to.",
    "card": "card: the freezing model's own people, each scored by a model fitted to the others.",
}

_Column = dict[str, Any]


def overall_tables(summary: dict[str, Any], models: Path | None = None) -> Iterator[str]:
    """One table for each method that has something to show."""
    for method, changes in summary["methods"].items():
        columns = {
            (row["placement"], kind): column
            for row in summary["overall"]
            if row["method"] == method
            for kind, column in _columns(row, complete(changes), models).items()
            if column
        }
        figures = _rows(_LINES, list(columns.values()))
        if figures:
            head = [["", *names] for names in zip(*columns, strict=True)]
            table = aligned([*head, *figures, *_rows(_AMOUNTS, list(columns.values()))], 1)
            legend = [text for kind, text in _LEGEND.items() if kind in head[1]]
            title = f"Overall, {method}. Belt includes pocket; foot is shoe and ankle."
            yield "\n".join([title, table, *legend])


def _columns(row: _Column, settings: dict, models: Path | None) -> dict[str, _Column | None]:
    columns = {"trained": row if row["training_set"] else None, "unseen": row["unseen"]}
    if "freezing" in row["training_set"] and settings["fog_threshold"] is None:
        columns["card"] = _card(f"freezing_{row['placement']}", settings["fog_preset"], models)
    return columns


def _card(name: str, preset: str, models: Path | None) -> _Column | None:
    folder = models if models and (models / (name + EXTENSION)).exists() else MODELS
    path = folder / f"{name}.card.json"
    held_out = json.loads(path.read_bytes()).get("cross_validated") if path.exists() else None
    if not held_out or preset not in held_out.get("presets", {}):
        return None

    def renamed(figures: dict[str, Any]) -> dict[str, Any]:
        return figures | {f"fog_{key}": value for key, value in figures.items()}

    # A card's figures by set are for the default preset.
    sets = held_out.get("by_data_set", {}) if preset == complete({})["fog_preset"] else {}
    return {
        "measures": renamed(held_out["presets"][preset]),
        "sets": {name: renamed(figures) for name, figures in sets.items()},
    }


def _rows(lines: tuple, columns: list[_Column]) -> list[list[str]]:
    rows = [[heading, *(_cell(column, *how) for column in columns)] for heading, *how in lines]
    return [row for row in rows if set(row[1:]) - {"-"}]


def _cell(column: _Column, measure: str, style: str, worst: Any) -> str:
    if worst is None:
        value = column["measures"].get(measure)
        return "-" if value is None else format(value, style)
    values = {name: figures.get(measure) for name, figures in column["sets"].items()}
    known = {name: value for name, value in values.items() if value is not None}
    if not known:
        return "-"
    name = worst(known, key=known.get)
    return f"{name} {known[name]:{style}}" if any(known.values()) else format(0, style)
