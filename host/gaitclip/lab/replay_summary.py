"""What one replayed recording's events add up to, in words."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from gaitclip.study.events import Event

_LISTED = 5
_FAULTS = {
    "stuck": "the sensor was stuck and held its values{detail} {when}; that time is a gap",
    "partly_stuck": "part of the sensor was stuck {when}; do not trust the results there",
    "wrong_place": (
        "this does not move like {place}{detail} {when}. Check --placement; the results there "
        "are wrong"
    ),
    "gravity": (
        "gravity reads wrong{detail} {when}: the accelerometer has an offset or a wrong gain, so "
        "lengths and speeds there are off"
    ),
    "clipping": (
        "the sensor was clipping at the end of its range{detail} {when}; the lengths that this "
        "touched are marked as clipped"
    ),
    "reoriented": "the sensor was turned over or put on again{detail} {when}; upright was relearnt",
    "gyro_offset": "the gyro has a large offset{detail}, learnt and removed {when}",
}


@dataclass
class _Total:
    """How many events of a kind there were and how long they lasted, with the first few."""

    count: int = 0
    seconds: float = 0
    first: list[Event] = field(default_factory=list)

    def add(self, event: Event) -> None:
        self.count += 1
        self.seconds += (event.get("end_s") or event["t_s"]) - event["t_s"]
        if len(self.first) < _LISTED:
            self.first.append(event)


class _Totals:
    def __init__(self, events: Iterable[Event]) -> None:
        self.types: dict[str, _Total] = defaultdict(_Total)
        self.activities: dict[str, _Total] = defaultdict(_Total)
        self.faults: dict[str, _Total] = defaultdict(_Total)
        self.missing: dict[str, str] = {}
        self.without_length: Counter[str | None] = Counter()
        self.distance_m = self.frozen_s = 0.0
        for event in events:
            self._add(event)

    def _add(self, event: Event) -> None:
        kind = event["type"]
        self.types[kind].add(event)
        if kind in ("step", "stride"):
            if event["length_m"] is None:
                self.without_length[event["reason"]] += 1
            else:
                self.distance_m += event["length_m"]
        elif kind == "fog":
            frozen_s = event.get("frozen_s")
            self.frozen_s += event["end_s"] - event["t_s"] if frozen_s is None else frozen_s
        elif kind == "activity":
            self.activities[_words(event["label"])].add(event)
        elif kind == "unavailable":
            self.missing[event["measure"]] = _words(event["reason"])
        elif kind == "quality":
            self.faults["partly_stuck" if event["cause"] == "stuck" else event["cause"]].add(event)
        elif kind == "gap" and event["cause"] == "stuck":
            self.faults["stuck"].add(event)


def summary_lines(events: Iterable[Event], on_foot: bool) -> Iterator[str]:
    totals = _Totals(events)
    missing = totals.missing
    contact = "stride" if on_foot else "step"
    count = totals.types[contact].count
    yield f"{contact.capitalize()}s: {count:,}{_distance(totals, count)}"
    for kind, title in (
        ("bout", "Walking bouts"),
        ("fog", "Freezes"),
        ("festination", "Festinations"),
        ("turn", "Turns"),
        ("fall", "Falls"),
    ):
        reason, total = missing.pop(kind, None), totals.types[kind]
        if reason and not total.count:
            yield f"{title}: not measured ({reason})"
        else:
            yield f"{title}: {total.count:,}{_extent(kind, totals) if total.count else ''}"
    if totals.activities:
        listed = (f"{name} {total.seconds:,.0f} s" for name, total in totals.activities.items())
        yield f"Activity: {', '.join(listed)}"
    for measure, reason in missing.items():
        yield f"{_words(measure).capitalize()}: not measured ({reason})"
    if gaps := totals.types.get("gap"):
        yield f"Gaps: {gaps.count:,}, {gaps.seconds:,.1f} s in all"
    if calibrations := totals.types.get("calibration"):
        yield f"Accelerometer calibrated from its rests, from {calibrations.first[0]['t_s']:,.0f} s"
    for cause, total in totals.faults.items():
        yield f"Warning: {_fault(cause, total, on_foot)}"
    for event in totals.types["fault"].first:
        yield f"Warning: firmware fault at {event['t_s']:.2f} s: {event['detail']}"


def _extent(kind: str, totals: _Totals) -> str:
    total = totals.types[kind]
    if kind == "fall":
        falls = (f"at {x['t_s']:,.1f} s, down for {x['down_s'] or 0:,.0f} s" for x in total.first)
        return f" ({'; '.join(falls)}{'; ...' if total.count > _LISTED else ''})"
    frozen = f", {totals.frozen_s:,.1f} s of it frozen" if kind == "fog" else ""
    return f", {total.seconds:,.1f} s in all{frozen}"


def _fault(cause: str, total: _Total, on_foot: bool) -> str:
    first = total.first[0]
    when = f"at {first['t_s']:,.1f} s"
    if total.seconds >= 0.5:
        when = f"for {total.seconds:,.0f} s{' in all' * (total.count > 1)} from {when[3:]}"
    elif total.count > 1:
        when = f"{total.count:,} times, first {when}"
    return _FAULTS.get(cause, "poor signal ({cause}){detail} {when}").format(
        cause=_words(cause),
        detail=f" ({first['detail']})" if first.get("detail") else "",
        place="a foot" if on_foot else "a belt or pocket",
        when=when,
    )


def _distance(totals: _Totals, count: int) -> str:
    reasons = totals.without_length
    measured = count - reasons.total()
    text = f"; {measured:,} with a length, {totals.distance_m:,.1f} m in all" if measured else ""
    if reasons:
        listed = ", ".join(f"{count:,} {_words(reason)}" for reason, count in reasons.most_common())
        text += f"; without a length: {listed}"
    return text + ("; give --height-cm" if reasons["no_height"] else "")


def _words(name: str | None) -> str:
    return (name or "no reason given").replace("_", " ")
