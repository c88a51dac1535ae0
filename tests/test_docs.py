"""The manual keeps up with the code."""

import re
from pathlib import Path

import pytest

from gaitclip.cli import COMMANDS
from gaitfw.event_schema import SCHEMA
from gaitfw.settings import complete

ROOT = Path(__file__).parents[1]
PAGES = {page: page.read_text("utf-8") for page in [ROOT / "README.md", *ROOT.glob("docs/**/*.md")]}
MANUAL = "\n".join(PAGES.values())


def test_every_event_type_setting_and_command_is_documented():
    names = [name for name, _ in SCHEMA.values()] + list(complete({}).keys() - {"revision"})
    assert [name for name in names if f"`{name}`" not in MANUAL] == []
    assert [name for name in COMMANDS if f"gaitclip {name}" not in MANUAL] == []


@pytest.mark.parametrize("page", sorted(PAGES), ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", PAGES[page]):
        target = (page.parent / path).resolve() if path else page
        assert target.exists(), path
        headings = re.findall(r"^#+ (.*)", PAGES.get(target, ""), re.MULTILINE)
        slugs = [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]
        assert not anchor or anchor in slugs, f"{path}#{anchor}"
