"""Groups an evaluation's outcomes into the rows that are printed or written as JSON."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Any

from gaitclip import __version__
from gaitclip.lab.corpus import Entry
from gaitclip.lab.evaluation.methods import Method
from gaitclip.lab.evaluation.runs import Outcome, Plan
from gaitclip.lab.scoring import measures
from gaitfw.settings import on_foot

FORMAT = 1

Trained = dict[str, set[str] | None]

_GROUPINGS: dict[str, Callable[[Entry], dict[str, str]]] = {
    # Shoe and ankle share their detectors, so their headline figures are joint.
    "by_method": lambda entry: {
        "placement": "shoe+ankle" if on_foot(entry.settings()) else entry.placement
    },
    "by_dataset": lambda entry: {"dataset": entry.dataset, "placement": entry.placement},
    "by_task": lambda entry: {
        "dataset": entry.dataset,
        "task": entry.task or "",
        "placement": entry.placement,
    },
    "by_person": lambda entry: {
        "dataset": entry.dataset,
        "person": entry.person,
        "placement": entry.placement,
    },
}


def summarise(plan: Plan, outcomes: Sequence[Outcome], trained: Trained) -> dict[str, Any]:
    outcomes = sorted(outcomes, key=lambda outcome: outcome.entry.file)
    summary: dict[str, Any] = {
        "format": FORMAT,
        "version": __version__,
        "methods": {method.name: method.changes for method in plan.methods},
        "rotation_seed": plan.rotation_seed,
    }
    for name, grouping in _GROUPINGS.items():
        groups = defaultdict(list)
        for outcome in outcomes:
            groups[tuple(grouping(outcome.entry).items())].append(outcome)
        summary[name] = [
            dict(key) | _row(method, ran, trained)
            for key, group in sorted(groups.items())
            for method in plan.methods
            if (ran := [outcome for outcome in group if method.name in outcome.tallies])
        ]
    summary["by_task"] = [row for row in summary["by_task"] if row["task"]]
    summary["overall"] = [
        {"placement": side} | _overall(method, ran, trained)
        for side in ("belt", "foot")
        for method in plan.methods
        if (ran := [o for o in outcomes if method.name in o.tallies and _side(o.entry) == side])
    ]
    summary["warnings"] = [
        {"file": outcome.entry.file, "message": warning}
        for outcome in outcomes
        for warning in outcome.warnings
    ]
    summary["failures"] = [
        {"file": outcome.entry.file, "message": outcome.error}
        for outcome in outcomes
        if outcome.error
    ]
    return summary


def _side(entry: Entry) -> str:
    """A pocket counts with the belt, and an ankle with the shoe: each pair shares its models."""
    return "foot" if on_foot(entry.settings()) else "belt"


def _overall(method: Method, outcomes: list[Outcome], trained: Trained) -> dict[str, Any]:
    """Pooled and by set: for all, and under `unseen` for those whom no model was fitted to."""

    def pooled(chosen: list[Outcome]) -> dict[str, Any]:
        sets = defaultdict(list)
        for outcome in chosen:
            sets[outcome.entry.dataset].append(outcome)
        by_set = {name: _row(method, sets[name], trained)["measures"] for name in sorted(sets)}
        return _row(method, chosen, trained) | {"sets": by_set}

    unseen = [outcome for outcome in outcomes if not fitted_to(method, [outcome], trained)]
    return pooled(outcomes) | {"unseen": pooled(unseen) if unseen else None}


def _row(method: Method, outcomes: list[Outcome], trained: Trained) -> dict[str, Any]:
    tallies = [(outcome.entry.person, outcome.tallies[method.name]) for outcome in outcomes]
    seen = fitted_to(method, outcomes, trained)
    return {"method": method.name, "training_set": seen, "measures": measures(tallies)}


def fitted_to(method: Method, outcomes: list[Outcome], trained: Trained) -> list[str]:
    """The families of measures whose model was, or may have been, fitted to one of these people."""
    people = {outcome.entry.person for outcome in outcomes}
    foot = on_foot(outcomes[0].entry.settings())
    seen = {
        "activity" if name.startswith("activity") else "freezing"
        for name, fitted in trained.items()
        if not name.endswith("_belt" if foot else "_foot") and (fitted is None or fitted & people)
    }
    if method.changes.get("fog_method", "default") != "default":
        seen.discard("freezing")
    return sorted(seen)
