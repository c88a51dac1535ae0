"""Brings a folder's pages up to date with the study."""

import os
from collections import defaultdict
from collections.abc import Callable, Iterable
from datetime import UTC, date, datetime
from functools import partial
from hashlib import sha256
from pathlib import Path

from gaitclip.paths import MODELS
from gaitclip.report import folder
from gaitclip.report.folder import INDEX, Facts
from gaitclip.report.making import Request, check, make_pages
from gaitclip.report.overview import row_at
from gaitclip.study.api import Study, findings_table
from gaitclip.study.attention import concerns
from gaitclip.study.every_core import code_digest, event_count, on_every_core
from gaitclip.study.outcomes.history import sources
from gaitclip.study.validation import Finding, piecewise


def write_report(
    study_folder: str | os.PathLike[str],
    out_folder: str | os.PathLike[str],
    *,
    participants: str | Iterable[str] | None = None,
    check_seals: bool = True,
    now: datetime | None = None,
    progress: Callable[[str], None] = lambda participant: None,
    first_day: date | None = None,
    last_day: date | None = None,
    visit: str | None = None,
    jobs: int | None = None,
) -> Path:
    """Write a page for the study and one for each participant, and return the study page's path.

    A page whose data have not changed is left as it is, and `progress` is told the id of each
    participant whose page is written. The index also keeps the folder's other participants.
    Without `check_seals` the pages show only the flags raised on arrival, and say so.
    `first_day` and `last_day`, or a `visit`, confine the pages to those local days.
    `jobs` is the number of processes: by default one for each core, if there is much to do.
    """
    out, now = Path(out_folder), now or datetime.now(UTC)
    request = Request(check_seals, first_day, last_day, visit)
    with Study(study_folder) as study:
        stamp = piecewise.folder_stamp(study.store)
        links = _links(study)
        names = sorted({owner.participant for owner in study.assignments(participants)})
        check(request, study, names)
        folder.prepare(out, [INDEX, *(link for name in names for link in links[name])])
        pages = folder.pages_of(out, study.code)
        last = pages.pop(INDEX, {})
        # Those who were erased, or whose clips went to another code. A kit knows only a few.
        gone = pages.keys() - {link for own in links.values() for link in own}
        for link in () if study.store.is_kit else gone:
            (out / link).unlink()
        # While no file of the study has been written to, what was checked last time still holds.
        last = last if last.get("stamp") == stamp else {}
        shared = last.get("shared_findings")
        if check_seals and shared is None:
            shared = list(map(vars, piecewise.shared_findings(study.store)))
        request = request._replace(shared_findings=tuple(Finding(**one) for one in shared or ()))
        code = code_digest(Path(__file__).parent, MODELS)
        recipe = sha256(ascii([code, request]).encode()).hexdigest()

        def fingerprint(name: str) -> str | None:
            """Of the data behind a participant's pages, if these were made as they would be now."""
            found = [pages.get(link, {}) for link in links[name]]
            marks = {one["fingerprint"] if one.get("recipe") == recipe else None for one in found}
            return marks.pop() if len(marks) == 1 else None

        checked = last.get("fingerprints", {})
        due = [name for name in names if checked.get(name, "") != fingerprint(name)]
        tasks = [partial(make_pages, name, request, recipe, now, fingerprint(name)) for name in due]
        estimate_s = event_count(study.store, due) / 200_000 + len(due) / 2
        with on_every_core(study, tasks, estimate_s, jobs) as results:
            for name, made in zip(due, results, strict=True):
                if made:
                    progress(name)
                for text, facts in made or ():
                    folder.write(out / facts["link"], text)
                    pages[facts["link"]] = facts
                checked[name] = fingerprint(name)
        listed = []
        for name, own in links.items():
            found = [pages[link] for link in own if link in pages]
            if found and not all(found):
                # An older gaitclip's page stays as it is, but its row has to be worked out.
                made = make_pages(name, Request(False, None, None, None), "", now, None, study)
                found = [facts for _, facts in made or () if facts["link"] in pages]
            listed += found
        facts = {"stamp": stamp, "shared_findings": shared, "fingerprints": checked}
        index = _index(study, listed, set(names), request, now)
        folder.write(out / INDEX, folder.render("study.html", index, facts))
    return out / INDEX


def _links(study: Study) -> dict[str, list[str]]:
    """Each participant's page names, by participant in order."""
    owners = defaultdict(list)
    for owner in study.assignments():
        owners[owner.participant].append(owner)
    return {name: folder.page_names(name, len(sources(owners[name]))) for name in sorted(owners)}


def _index(
    study: Study, listed: list[Facts], fresh: set[str], request: Request, now: datetime
) -> dict[str, object]:
    names = [facts["participant"] for facts in listed]
    fleet = study.fleet(names).to_dict("records")
    calls = [one for one in concerns(study.store, names, now.timestamp()) if one.call]
    rows, findings = [], list(request.shared_findings)
    for facts in listed:
        whose = (facts["participant"], facts["source"])
        devices = [one for one in fleet if (one["participant"], one["source"]) == whose]
        own = [Finding(**one) for one in facts["findings"]]
        known = now if whose[0] in fresh else datetime.fromisoformat(facts["made"])
        rows.append(row_at(facts, devices, [one.severity for one in own], known, now))
        findings += own
    return {
        "study": study.code,
        "now": now,
        "scope": request.scope,
        "rows": rows,
        "calls": calls,
        "findings": findings_table(piecewise.in_order(findings)).to_dict("records"),
        "seals_checked": request.check_seals and all(one["seals_checked"] for one in listed),
    }
