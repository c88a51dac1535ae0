"""Renders the pages and writes them to a folder."""

import os
from collections.abc import Callable, Iterable
from datetime import UTC, datetime
from pathlib import Path

import jinja2

from gaitclip import __version__
from gaitclip.errors import GaitclipError
from gaitclip.report import drawing, wording
from gaitclip.report.overview import overview_row
from gaitclip.report.participant import participant_page
from gaitclip.study.api import Study, findings_table
from gaitclip.study.outcomes import daily_outcomes, load_history
from gaitclip.study.outcomes.early_warning import early_warning
from gaitclip.text import safe_name

_MARK = '<meta name="generator" content="gaitclip'


def write_report(
    study_folder: str | os.PathLike[str],
    out_folder: str | os.PathLike[str],
    *,
    participants: str | Iterable[str] | None = None,
    check_seals: bool = True,
    now: datetime | None = None,
    progress: Callable[[str], None] = lambda participant: None,
) -> Path:
    """Write a page for the study and one for each participant, and return the study page's path.

    Without `check_seals` the pages show only the flags raised on arrival, and say so.
    `progress` is told each participant's id before their page is made.
    """
    out, now = Path(out_folder), now or datetime.now(UTC)
    templates = _templates()
    with Study(study_folder) as study:
        fleet = study.fleet(participants)
        names = list(dict.fromkeys(fleet["participant"]))
        index = out / "index.html"
        paths = {name: out / f"participant-{safe_name(name)}.html" for name in names}
        _prepare(out, [index, *paths.values()])
        if check_seals:
            findings = findings_table(study.validate(names if participants else None).findings)
        else:
            findings = study.flags(names)
        templates.globals.update(study=study.code, now=now, seals_checked=check_seals)
        rows = []
        for name, path in paths.items():
            progress(name)
            history = load_history(study, name)
            daily, warning = daily_outcomes(history), early_warning(history.events["bout"])
            devices = fleet[fleet["participant"] == name]
            own = findings[findings["participant"].fillna(name) == name]
            with drawing.style():
                page = participant_page(study, history, daily, warning, devices, own)
            _write(path, templates.get_template("participant.html").render(page))
            row = overview_row(history, daily, warning, devices, own, now)
            rows.append(row | {"link": path.name})
    page = {"rows": rows, "findings": findings.to_dict("records")}
    _write(index, templates.get_template("study.html").render(page))
    return index


def _templates() -> jinja2.Environment:
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters.update(wording.FILTERS)
    templates.tests["known"] = wording.known
    templates.globals.update(version=__version__, colours=drawing.COLOURS)
    return templates


def _prepare(out: Path, paths: list[Path]) -> None:
    """The folder may be a web server's, with an index.html of its own."""
    try:
        out.mkdir(parents=True, exist_ok=True)
        for path in filter(Path.exists, paths):
            if _MARK.encode() not in path.read_bytes()[:1024]:
                raise GaitclipError(
                    f"{path} is not a gaitclip report, and would be overwritten. "
                    "Choose another folder with --out."
                )
    except OSError as error:
        raise GaitclipError(f"Cannot write the report to {out}: {error.strerror}.") from error


def _write(path: Path, html: str) -> None:
    """Replace a page in one move, so that nobody is served half of it."""
    partial = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        partial.write_text(html, encoding="utf-8", errors="backslashreplace")
        partial.replace(path)
    except OSError as error:
        partial.unlink(missing_ok=True)
        raise GaitclipError(f"Cannot write {path}: {error.strerror}.") from error
