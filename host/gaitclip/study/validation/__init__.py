"""Whether a study's data are sound."""

from collections.abc import Iterable

from gaitclip.study import lock
from gaitclip.study.store import Store
from gaitclip.study.store.database import DamagedDatabase
from gaitclip.study.validation.flagged import flagged, totals
from gaitclip.study.validation.integrity import tampering
from gaitclip.study.validation.result import Finding, Totals, Validation

__all__ = ["Finding", "Validation", "validate"]


def validate(
    store: Store, participants: str | Iterable[str] | None = None, digest: str | None = None
) -> Validation:
    """Check every seal, derive every event again, and gather the flags. Changes nothing.

    `digest` is what `lock` gave, and covers the whole study.
    """
    try:
        return _validate(store, participants, None if digest is None else lock.read_digest(digest))
    except DamagedDatabase as error:
        return Validation(store.study_code, Totals(), (Finding("database_damaged", str(error)),))


def _validate(
    store: Store, participants: str | Iterable[str] | None, digest: str | None
) -> Validation:
    with store.database.reading():
        assignments = store.assignments_of(participants)
        findings = [*tampering(store, assignments), *flagged(store, assignments)]
        if digest and digest != lock.digest(store):
            findings.insert(0, Finding("digest_mismatch", _why_different(store)))
        findings.sort(key=lambda finding: (not finding.is_fault, finding.participant or ""))
        return Validation(store.study_code, totals(store, assignments), tuple(findings))


def _why_different(store: Store) -> str:
    if lock.locked_ms(store) is None:
        return "the study is not locked: it was unlocked, or a backup from before was put back"
    return "the study was changed, or this digest is from another lock or another study"
