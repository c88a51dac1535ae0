import re

from hypothesis import given, settings
from hypothesis import strategies as st

from gaitclip.text import printable, safe_name, spreadsheet_text


def test_plain_ids_name_their_own_files_and_others_do_not_collide():
    assert safe_name("P-001_b") == "P-001_b"
    awkward = ["../x", "x", "x/", "x.", "..", "", "NUL", "é", "e", "李", safe_name("../x")]
    assert len({safe_name(text).lower() for text in awkward}) == len(awkward)
    assert safe_name("NUL") != "NUL"


@settings(max_examples=100, derandomize=True, database=None)
@given(st.text())
def test_any_text_stays_text(text):
    assert re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_-]{0,63}", safe_name(text))
    assert printable(text).isprintable()
    assert spreadsheet_text(text).removeprefix("'") == text


def test_formulas_and_escapes_are_disarmed():
    for text in ("=1+1", "+1", "-1", "@SUM(A1)", " =1", "\t1"):
        assert spreadsheet_text(text) == "'" + text
    assert printable("Zoë\x1b[2J\n") == "Zoë\\x1b[2J\\n"
