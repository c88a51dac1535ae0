"""Whether a study's data are sound."""

from collections.abc import Iterable

from gaitclip.study.store import Store
from gaitclip.study.store.database import DamagedDatabase
from gaitclip.study.validation.flagged import flagged, totals
from gaitclip.study.validation.integrity import tampering
from gaitclip.study.validation.result import Finding, Totals, Validation

__all__ = ["Finding", "Validation", "validate"]


def validate(store: Store, participants: str | Iterable[str] | None = None) -> Validation:
    """Check every seal, derive every event again, and gather the flags. Changes nothing."""
    try:
        return _validate(store, participants)
    except DamagedDatabase as error:
        return Validation(store.study_code, Totals(), (Finding("database_damaged", str(error)),))


def _validate(store: Store, participants: str | Iterable[str] | None) -> Validation:
    with store.database.reading():
        assignments = store.assignments_of(participants)
        findings = [*tampering(store, assignments), *flagged(store, assignments)]
        findings.sort(key=lambda finding: (not finding.is_fault, finding.participant or ""))
        return Validation(store.study_code, totals(store, assignments), tuple(findings))
