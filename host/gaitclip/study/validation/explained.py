"""Explanations: a finding that someone has accounted for stays listed, but is no longer a fault."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any

from gaitclip.study.store import Assignment, Store
from gaitclip.study.store.assignments import EXPLAINED, json_object
from gaitclip.study.validation.result import Finding

_NAMED_BY = ("flag", "subject", "count", "start_ms", "end_ms")


def naming(finding: Finding) -> dict[str, Any]:
    """How an audit entry names the finding that it explains."""
    return {name: getattr(finding, name) for name in _NAMED_BY}


def explained(store: Store, owner: Assignment, findings: Iterable[Finding]) -> Iterator[Finding]:
    entries = [json_object(entry["detail"]) for entry in store.trail(owner.id, EXPLAINED)]
    for finding in findings:
        reasons = [
            entry.get("reason")
            for entry in entries
            if any(_covers(named, finding) for named in entry.get("findings", ()))
        ]
        yield replace(finding, explanation=reasons[-1]) if reasons else finding


def _covers(named: Mapping[str, Any], finding: Finding) -> bool:
    """A gap stays explained as it fills. A flag that has grown since wants a new explanation."""
    return (
        (named.get("flag"), named.get("subject")) == (finding.flag, finding.subject)
        and named.get("count", 0) >= finding.count
        and (named.get("start_ms") or 0) <= (finding.start_ms or 0)
        and (named.get("end_ms") or math.inf) >= (finding.end_ms or math.inf)
    )
