"""Makes one participant's pages, perhaps in a process of its own."""

from datetime import date, datetime
from typing import Any, NamedTuple

from gaitclip.errors import GaitclipError
from gaitclip.report import folder, wording
from gaitclip.report.overview import page_facts, wear_facts
from gaitclip.study.api import Outcomes, Study, findings_table
from gaitclip.study.event_tables import StoredEvents
from gaitclip.study.outcomes import History, daily_outcomes
from gaitclip.study.outcomes.early_warning import early_warning
from gaitclip.study.validation import Finding, piecewise
from gaitclip.study.validation.flagged import flagged
from gaitclip.study.visits import visits_of


class Request(NamedTuple):
    """What shapes a page, apart from the participant's data."""

    check_seals: bool
    first_day: date | None
    last_day: date | None
    visit: str | None
    shared_findings: tuple[Finding, ...] = ()

    @property
    def scope(self) -> str | None:
        """The days that were asked for, in words."""
        if self.visit:
            return f"the visit “{self.visit}”"
        ends = zip(("from", "to"), (self.first_day, self.last_day), strict=True)
        days = " ".join(f"{word} {wording.date(day)}" for word, day in ends if day)
        return f"the days {days}" if days else None


class Page(NamedTuple):
    text: str
    facts: folder.Facts


def make_pages(
    name: str, request: Request, recipe: str, now: datetime, earlier: str | None, study: Study
) -> list[Page] | None:
    """A page for each source, or None if the participant's fingerprint is still `earlier`."""
    with study.snapshot():
        owners, stored = study.assignments(name), StoredEvents(study.store)
        fingerprint, digests = piecewise.fingerprint(study.store, owners, stored)
        if fingerprint == earlier:
            return None
        if request.check_seals:
            findings = piecewise.own_findings(study.store, owners, digests)
        else:
            findings = flagged(study.store, owners)
        histories = Outcomes(study, name, stored).histories
        links = folder.page_names(name, len(histories))
        pages = []
        for history, link in zip(histories, links, strict=True):
            own = {setup.assignment for setup in history.setups}
            found = [one for one in findings if one.assignment in own]
            page, facts = _page(study, history, request, found)
            page |= {
                "study": study.code,
                "now": now,
                "seals_checked": request.check_seals,
                "scope": request.scope,
                "other_page": next((other for other in links if other != link), None),
            }
            facts |= {
                "link": link,
                "scope": request.scope,
                "made": now.isoformat(),
                "recipe": recipe,
                "fingerprint": fingerprint,
                "seals_checked": request.check_seals,
                "findings": list(map(vars, found)),
            }
            pages.append(Page(folder.render("participant.html", page, facts), facts))
    return pages


def _page(
    study: Study, whole: History, request: Request, findings: list[Finding]
) -> tuple[dict[str, Any], folder.Facts]:
    # Matplotlib takes seconds to load, which a report with nothing to draw is spared.
    from gaitclip.report import drawing
    from gaitclip.report.participant import participant_page

    history, daily = whole, daily_outcomes(whole)
    facts = wear_facts(whole, daily)
    if request.scope:
        history = whole.during(*_days(whole, request))
        daily = daily_outcomes(history)
    fleet = study.fleet(whole.participant)
    devices = fleet[fleet["assignment"].isin([setup.assignment for setup in whole.setups])]
    table = findings_table(piecewise.in_order([*request.shared_findings, *findings]))
    warning = early_warning(history.events["bout"])
    with drawing.style():
        page = participant_page(
            study, history, daily, warning, devices, table, whole if request.scope else None
        )
    return page, facts | page_facts(page)


def _days(history: History, request: Request) -> tuple[date | None, date | None]:
    if not request.visit:
        return request.first_day, request.last_day
    named = (one for one in history.visits if one.name.casefold() == request.visit.casefold())
    # Someone who has no such visit has no days in it.
    return next((one[1:] for one in named), (date.max, date.min))


def check(request: Request, study: Study, names: list[str]) -> None:
    first_day, last_day, visit = request.first_day, request.last_day, request.visit
    if first_day and last_day and last_day < first_day:
        raise GaitclipError(f"The range ends on {last_day}, before it starts on {first_day}.")
    if visit and (first_day or last_day):
        raise GaitclipError("Give a visit or a range of dates, not both.")
    if visit:
        known = sorted({one.name for name in names for one in visits_of(study.store, name)})
        if visit.casefold() not in map(str.casefold, known):
            hint = f"Visits: {', '.join(known)}." if known else "`gaitclip visits` stores them."
            raise GaitclipError(f"There is no visit {visit!r}. {hint}")
