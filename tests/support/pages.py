"""Reads a report's page as its reader would see it."""

import re
from datetime import UTC, datetime
from html.parser import HTMLParser

from gaitclip.report import write_report

NOW = datetime(2026, 3, 6, 12, tzinfo=UTC)
_VOID = {"meta", "link"}


class Page(HTMLParser):
    """`text` has the words under each element id, and under "" those of the whole page."""

    def __init__(self, path):
        super().__init__()
        self.tags, self.ids, self.links, self._open, self._words = set(), [], [], [], {}
        self.feed(path.read_text("utf-8"))
        assert not self._open, "an element is not closed"
        self.text = {name: " ".join(words) for name, words in self._words.items()}

    def handle_starttag(self, tag, attributes):
        attributes = dict(attributes)
        self.tags.add(tag)
        self.ids += [attributes["id"]] if "id" in attributes else []
        self.links += [
            value for name, value in attributes.items() if name.endswith(("href", "src"))
        ]
        if tag not in _VOID:
            self._open.append((tag, attributes.get("id")))

    def handle_endtag(self, tag):
        assert self._open.pop()[0] == tag

    def handle_data(self, data):
        if self._open and self._open[-1][0] != "style":
            for name in {"", *(name for _, name in self._open if name)}:
                self._words.setdefault(name, []).extend(data.split())


def pages_of(made, count=2, **options):
    """The study page and then the participants', checked for what every page must be."""
    index = write_report(made.folder, made.folder.parent / "out", now=NOW, **options)
    paths = [index, *sorted(index.parent.glob("participant-*.html"))]
    pages = [Page(path) for path in paths]
    for page in pages:
        stray = r"\b(nan|NaT|None(?! (was )?(detected|completed))|inf)\b|<NA>"
        assert not re.search(stray, page.text[""])
        assert len(page.ids) == len(set(page.ids))
        assert not page.tags & {"script", "img", "iframe", "object"}
        for link in set(page.links) - {"data:,"}:
            file, _, anchor = link.partition("#")
            target = pages[paths.index(index.parent / file)] if file else page
            assert not anchor or anchor in target.ids
    return pages[:count]
