"""What one replayed recording's events add up to, in words."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence

from gaitclip.study.events import Event


def summary_lines(events: Sequence[Event], on_foot: bool) -> Iterator[str]:
    found: dict[str, list[Event]] = defaultdict(list)
    for event in events:
        found[event["type"]].append(event)
    missing = {event["measure"]: _words(event["reason"]) for event in found["unavailable"]}
    contact = "stride" if on_foot else "step"
    yield f"{contact.capitalize()}s: {len(found[contact]):,}{_distance(found[contact])}"
    for kind, title in (
        ("bout", "Walking bouts"),
        ("fog", "Freezes"),
        ("festination", "Festinations"),
        ("turn", "Turns"),
    ):
        reason = missing.pop(kind, None)
        if reason and not found[kind]:
            yield f"{title}: not measured ({reason})"
        else:
            lasting = f", {_seconds(found[kind]):,.1f} s in all" if found[kind] else ""
            yield f"{title}: {len(found[kind]):,}{lasting}"
    activities: dict[str, list[Event]] = defaultdict(list)
    for event in found["activity"]:
        activities[_words(event["label"])].append(event)
    if activities:
        listed = (f"{name} {_seconds(spans):,.0f} s" for name, spans in activities.items())
        yield f"Activity: {', '.join(listed)}"
    for measure, reason in missing.items():
        yield f"{_words(measure).capitalize()}: not measured ({reason})"
    for event in found["fault"]:
        yield f"Warning: firmware fault at {event['t_s']:.2f} s: {event['detail']}"


def _distance(contacts: list[Event]) -> str:
    lengths_m = [event["length_m"] for event in contacts if event["length_m"] is not None]
    reasons = Counter(event["reason"] for event in contacts if event["length_m"] is None)
    text = (
        f"; {len(lengths_m):,} with a length, {sum(lengths_m):,.1f} m in all" if lengths_m else ""
    )
    if reasons:
        listed = ", ".join(f"{count:,} {_words(reason)}" for reason, count in reasons.most_common())
        text += f"; without a length: {listed}"
    return text + ("; give --height-cm" if reasons["no_height"] else "")


def _seconds(events: list[Event]) -> float:
    return sum(event["end_s"] - event["t_s"] for event in events)


def _words(name: str | None) -> str:
    return (name or "no reason given").replace("_", " ")
