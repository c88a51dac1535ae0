"""How far one end of a drop has got, in sending and in reading."""

import secrets
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from gaitclip.study.drop import parcel
from gaitclip.study.drop.parcel import Json

LATE, DOUBLED = "late", "doubled"


@dataclass
class Progress:
    """Parcels are numbered from 1 within a series. An end that has lost count starts another.

    Sending: parcel n holds the records after `ends[n - 2]`, up to `ends[n - 1]`.
    Reading: `held` has each series' `top` number, the `missing` below it, and its span of time.
    `heads` and `receipts` are what the other end last said that it has.
    """

    series: str = ""
    ends: list[int] = field(default_factory=list)
    boots: dict[str, int] = field(default_factory=dict)
    resend: list[int] = field(default_factory=list)
    last_name: str = ""
    last_digest: str = ""

    seen: list[str] = field(default_factory=list)
    refused: list[str] = field(default_factory=list)
    held: dict[str, Json] = field(default_factory=dict)
    their_series: str = ""
    heads: dict[str, list[str]] = field(default_factory=dict)
    receipts: dict[str, Json] = field(default_factory=dict)
    vouchers: dict[str, str] = field(default_factory=dict)
    # Assignments whose participant the home named. They earn it no keys of that participant.
    claimed: list[str] = field(default_factory=list)

    # The newest record when this was saved, by which a restored database is noticed.
    mark: list[Any] = field(default_factory=list)

    # What `status` shows, which must not need keys.
    kit: str = ""
    address: str = ""
    assignments: list[str] = field(default_factory=list)
    made_ms: int = 0
    delivered_ms: int | None = None
    merged_ms: int | None = None

    def start_series(self) -> None:
        self.series, self.ends, self.boots, self.resend = secrets.token_hex(4), [], {}, []
        self.last_name = self.last_digest = ""

    def forget(self) -> None:
        """For a database that has lost what was sent from it or read into it."""
        self.start_series()
        self.seen, self.held, self.their_series = [], {}, ""

    def keep_count(self, names: Iterable[str]) -> None:
        """Start a series if there is none, or if a copy of this folder has taken it further."""
        claims = filter(None, map(parcel.claimed, names))
        numbers = [number for series, number in claims if series == self.series]
        if not self.series or max([self.receipt()["top"], *numbers]) > len(self.ends):
            self.start_series()

    def receipt(self) -> Json:
        """What the other end has of this series."""
        return self.receipts.get(self.series, {"top": 0, "missing": []})

    def holds(self, series: str, number: int) -> bool:
        held = self.held.get(series)
        return held is not None and number <= held["top"] and number not in held["missing"]

    def arrival(self, label: Json) -> str:
        """LATE, DOUBLED or nothing, for a parcel that has not been taken yet."""
        if self.holds(label["series"], label["number"]):
            return DOUBLED
        return LATE if label["number"] <= self.held.get(label["series"], {}).get("top", 0) else ""

    def take(self, label: Json, whole: bool = True) -> None:
        """Count a parcel. One that could not be read `whole` stays missing."""
        series, count, packed_ms = label["series"], label["count"], label["packed_ms"]
        held = self.held.get(series)
        current = series == self.their_series or packed_ms > (self.delivered_ms or 0)
        if held is None or (current and count >= held["top"]):
            self.their_series, self.delivered_ms = series, packed_ms
            self.heads, self.receipts = label["heads"], label["receipts"]
            self.resend = sorted({*self.resend, *self.receipt()["missing"]})
        held = self.held.setdefault(series, {"top": 0, "missing": [], "from_ms": packed_ms})
        missing = {*held["missing"], *range(held["top"] + 1, count + 1)}
        held["missing"] = sorted(missing - {label["number"]} if whole else missing)
        held["top"] = max(held["top"], count)
        held["to_ms"] = max(held.get("to_ms", 0), packed_ms)

    def missing(self) -> list[str]:
        """A series that another has followed is closed: the newer one sends everything again."""
        latest_ms = self.held.get(self.their_series, {}).get("from_ms", 0)
        return [
            parcel.title(series, number)
            for series, held in self.held.items()
            if series == self.their_series or held["to_ms"] > latest_ms
            for number in held["missing"]
        ]

    def own_receipts(self) -> dict[str, Json]:
        """What to tell the other end. A refused file is asked for again under the number it has."""
        receipts = {
            series: {"top": held["top"], "missing": list(held["missing"])}
            for series, held in self.held.items()
        }
        for series, number in sorted(set(filter(None, map(parcel.claimed, self.refused)))):
            receipt = receipts.setdefault(series, {"top": 0, "missing": []})
            if number > receipt["top"]:
                receipt["missing"].append(number)
        return receipts
