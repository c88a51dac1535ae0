"""The settings that an evaluation compares."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from gaitclip.errors import GaitclipError
from gaitclip.lab.corpus import Entry
from gaitclip.study.settings import Settings, checked, choices, parse_value

COMPARABLE = ("step_method", "length_method", "fog_method", "fog_preset")


@dataclass(frozen=True)
class Method:
    """`changes` go on top of what the index says. With a `placement`, it is tried only there."""

    name: str
    changes: Settings
    placement: str | None = None

    def suits(self, placement: str) -> bool:
        """Belt and shoe have different methods, and each is tried only where it exists."""
        offered = choices({"placement": placement})
        return self.placement in (None, placement) and all(
            self.changes[name] in offered[name] for name in COMPARABLE if name in self.changes
        )

    def settings(self, entry: Entry) -> Settings:
        return checked(entry.settings() | self.changes)


def list_methods(
    fixed: Settings, comparisons: Iterable[str], entries: Sequence[Entry]
) -> list[Method]:
    """One method for each value of each comparison, which reads `name` or `name=a,b`."""
    if "placement" in fixed:
        raise GaitclipError("The index gives each placement. Choose among them with --placement.")
    examples = {entry.placement: entry for entry in entries}
    methods: dict[str, Method] = {}
    for comparison in comparisons:
        name, _, listed = comparison.strip().lower().partition("=")
        name = name.strip().replace("-", "_")
        if name not in COMPARABLE:
            raise GaitclipError(f"--compare takes one of {', '.join(COMPARABLE)}, not {name!r}.")
        values = [parse_value(name, text) for text in listed.split(",")]
        if listed.strip() in ("", "all"):
            values = [value for place in examples for value in choices({"placement": place})[name]]
        for value in values:
            methods[f"{name}={value}"] = Method(f"{name}={value}", fixed | {name: value})
    plain = " ".join(f"{name}={fixed[name]}" for name in COMPARABLE if name in fixed)
    chosen = list(methods.values()) or [Method(plain or "default", fixed)]
    for method in chosen:
        suited = [entry for place, entry in examples.items() if method.suits(place)]
        method.settings((suited or entries)[0])
    return chosen
