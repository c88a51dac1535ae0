"""What validation found, and how it is printed."""

from collections import Counter
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

from gaitclip.study.store import Assignment
from gaitclip.study.store.records import LATEST_MS
from gaitclip.text import printable

FAULT = "fault"
WARNING = "warning"
EXPLAINED = "explained"

# A fault makes the study unsound. A warning is a shortfall that the data themselves own up to.
SEVERITIES = {
    "unauthentic": FAULT,
    "undecodable": FAULT,
    "conflict": FAULT,
    "time_order": FAULT,
    "out_of_range": FAULT,
    "clock_jump": FAULT,
    "sequence_gap": FAULT,
    "altered": FAULT,
    "removed": FAULT,
    "key_missing": FAULT,
    "database_damaged": FAULT,
    "erasure_unfinished": FAULT,
    "digest_mismatch": FAULT,
    "settings_mismatch": WARNING,
    "clock_corrected": WARNING,
    "clock_unknown": WARNING,
    "unexpected_time": WARNING,
    "recorded_loss": WARNING,
    "held_elsewhere": WARNING,
    "clock_refused": WARNING,
    "firmware_error": WARNING,
    "refused_frames": WARNING,
    "salvaged": WARNING,
    "keys_exposed": WARNING,
}

GAPS = ("sequence_gap", "held_elsewhere", "recorded_loss")

_LINES_PER_FLAG = 10


@dataclass(frozen=True)
class Finding:
    """`count` events, rows or frames with one flag. Times are UTC, where they are known.

    `subject` tells apart those of one flag and time: an event type, or a journal lane.
    """

    flag: str
    detail: str
    count: int = 1
    participant: str | None = None
    assignment: str | None = None
    start_ms: int | None = None
    end_ms: int | None = None
    explanation: str | None = None
    subject: str | None = None

    @classmethod
    def about(
        cls,
        owner: Assignment,
        flag: str,
        detail: str,
        count: int = 1,
        *span: Any,
        subject: str | None = None,
    ) -> "Finding":
        # Times come from rows that may have been edited.
        times = [t if isinstance(t, int) and 0 <= t <= LATEST_MS else None for t in span]
        start_ms, end_ms, *_ = *times, None, None
        return cls(
            flag, detail, count, owner.participant, owner.id, start_ms, end_ms, None, subject
        )

    @property
    def severity(self) -> str:
        return EXPLAINED if self.explanation else SEVERITIES.get(self.flag, FAULT)

    @property
    def is_fault(self) -> bool:
        return self.severity == FAULT

    def __str__(self) -> str:
        who = f"{self.participant} ({self.assignment})" if self.participant else "study"
        when = ""
        # A gap's detail has its times, on the participant's own clock.
        if self.start_ms is not None and self.flag not in GAPS:
            when = (
                f", from {datetime.fromtimestamp(self.start_ms / 1000, UTC):%Y-%m-%d %H:%M:%S} UTC"
            )
        why = f" ({self.explanation})" if self.explanation else ""
        what = f"{self.flag} x{self.count}{when}: {self.detail}{why}"
        return printable(f"{self.severity}: {who}: {what}")


@dataclass(frozen=True)
class Totals:
    participants: int = 0
    assignments: int = 0
    records: int = 0
    events: int = 0
    duplicates: int = 0


@dataclass(frozen=True)
class Validation:
    study_code: str
    totals: Totals
    findings: tuple[Finding, ...]

    @property
    def sound(self) -> bool:
        return not any(finding.is_fault for finding in self.findings)

    def __str__(self) -> str:
        totals = self.totals
        lines = [
            f"Study {printable(self.study_code)}: {counted(totals.events, 'event')} in "
            f"{counted(totals.records, 'record')} from "
            f"{counted(totals.participants, 'participant')}; "
            f"{counted(totals.duplicates, 'resent event')} stored once."
        ]
        seen: Counter[str] = Counter()
        for finding in self.findings:
            seen[finding.flag] += 1
            if seen[finding.flag] <= _LINES_PER_FLAG:
                lines.append(f"  {finding}")
        lines += [
            f"  and {count - _LINES_PER_FLAG} more of {printable(flag)}: --json lists them all"
            for flag, count in seen.items()
            if count > _LINES_PER_FLAG
        ]
        counts = Counter(finding.severity for finding in self.findings)
        explained = f", {counts[EXPLAINED]:,} explained" if counts[EXPLAINED] else ""
        lines.append(
            f"The data are {'sound' if self.sound else 'NOT sound'}: "
            f"{counted(counts[FAULT], 'fault')}, {counted(counts[WARNING], 'warning')}{explained}."
        )
        return "\n".join(lines)


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
