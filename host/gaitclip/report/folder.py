"""A report's folder. Each page carries the facts behind its row of the index, so no other file
is needed to keep the index whole, or to tell that a page is still up to date.
"""

import html
import json
import os
import re
from collections.abc import Iterable
from functools import cache
from pathlib import Path
from typing import Any

import jinja2

from gaitclip import __version__
from gaitclip.errors import GaitclipError
from gaitclip.report import wording
from gaitclip.report.palette import COLOURS
from gaitclip.text import safe_name

INDEX = "index.html"

Facts = dict[str, Any]

_FACTS_FORMAT = 1
_MARK = '<meta name="generator" content="gaitclip'
_FACTS = re.compile(r'<meta name="gaitclip-facts" content="([^"]*)">')
_STUDY = re.compile(r"<title>.*, study (.*)</title>")


def page_names(participant: str, count: int) -> list[str]:
    """Someone with both a clip and imported recordings has a second page, for the latter."""
    stem = f"participant-{safe_name(participant)}"
    return [f"{stem}.html", f"{stem}.imported.html"][:count]


def prepare(out: Path, names: Iterable[str]) -> None:
    """The folder may be a web server's, with an index.html of its own."""
    try:
        out.mkdir(parents=True, exist_ok=True)
        for path in filter(Path.exists, (out / name for name in names)):
            if _MARK.encode() not in path.read_bytes()[:1024]:
                raise GaitclipError(
                    f"{path} is not a gaitclip report, and would be overwritten. "
                    "Choose another folder with --out."
                )
    except OSError as error:
        raise GaitclipError(f"Cannot write the report to {out}: {error.strerror}.") from error


def pages_of(out: Path, study_code: str) -> dict[str, Facts]:
    """This study's pages in the folder, by name. An older gaitclip's page has no facts."""
    found = {}
    for path in filter(Path.is_file, [out / INDEX, *out.glob("participant-*.html")]):
        text = path.read_text("utf-8", "replace")
        title = _STUDY.search(text)
        ours = path.name == INDEX or (title and html.unescape(title[1]) == study_code)
        if ours and _MARK in text[:1024]:
            found[path.name] = _facts(text)
    return found


def _facts(text: str) -> Facts:
    written = _FACTS.search(text)
    if not written or not text.rstrip().endswith("</html>"):
        return {}
    try:
        facts = json.loads(html.unescape(written[1]))
    except ValueError:
        return {}
    return facts if isinstance(facts, dict) and facts.get("format") == _FACTS_FORMAT else {}


def render(template: str, page: dict[str, Any], facts: Facts) -> str:
    written = json.dumps(facts | {"format": _FACTS_FORMAT}, separators=(",", ":"))
    return _templates().get_template(template).render(page, facts=written)


@cache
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
    templates.globals.update(version=__version__, colours=COLOURS)
    return templates


def write(path: Path, text: str) -> None:
    """Replace a page in one move, so that nobody is served half of it."""
    partial = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        partial.write_text(text, encoding="utf-8", errors="backslashreplace")
        partial.replace(path)
    except OSError as error:
        raise GaitclipError(f"Cannot write {path}: {error.strerror}.") from error
    finally:
        partial.unlink(missing_ok=True)
