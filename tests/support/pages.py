"""Reads a report's page as its reader would see it."""

from html.parser import HTMLParser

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
