import pytest

from gaitclip.errors import GaitclipError
from gaitclip.text.tables import read_table

COLUMNS = {"person": ("participant",), "height_cm": ("height",), "note": ()}
TABLE = "person,height_cm\nZoë,170.5\nP2,\n"


@pytest.fixture
def table(tmp_path):
    def table(content):
        path = tmp_path / "people.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_table(path, COLUMNS, ("person", "height_cm"))

    return table


@pytest.mark.parametrize(
    "content",
    [
        TABLE.encode("utf-8-sig"),
        TABLE.encode("cp1252"),
        TABLE.replace("\n", "\n,[cm]\n", 1),
        TABLE.replace(",", "\t").encode("utf-16"),
        "sep=;\r\nList of each person;\r\n;\r\nHeight (cm);PARTICIPANT;\r\n170,5; Zoë ;\r\nn/a;P2;",
        'person,height\n# a 5" remark\n"Zoe\u0308","170,5"\nperson,height\n\nP2\n',
    ],
)
def test_every_spelling_gives_the_same_rows(table, content):
    rows = [(row.text("person"), row.number("height_cm")) for row in table(content)]
    assert rows == [("Zoë", 170.5), ("P2", None)]


def test_rows_know_their_line_and_keep_unknown_columns(table):
    first, second = table('Title\n\nperson,height,site\nP1,1,"two\nlines"\nP2,2,Oslo\n')
    assert (first.line, second.line) == (4, 6)
    assert second.extra == {"site": "Oslo"}
    assert second.text("note") == ""


@pytest.mark.parametrize(
    ("content", "reason"),
    [
        ("\n", "is empty"),
        ("person,weight\nP1,70\n", "no column for height_cm"),
        ("person,height,height_cm\n", "line 1: two columns give height_cm"),
        ("person,height\nP1,170,5\n", "line 2: 3 cells under 2 headings"),
        ('person,height\n"P1,170\nP2,160\n', "line 2: a quote is never closed"),
        ("person,height\n\nP1,tall\n", "line 3: height_cm 'tall' is not a number"),
        ('person,height\nP1,"1,705"\n', "line 2.*decimal mark or a thousands separator"),
    ],
)
def test_faults_are_named_with_their_line(table, content, reason):
    with pytest.raises(GaitclipError, match=f"people.csv.*{reason}"):
        [row.number("height_cm") for row in table(content)]


def test_a_guessed_code_page_is_not_silent(table, caplog):
    table(TABLE.encode("cp1252"))
    assert "read as Windows-1252" in caplog.text


def test_a_row_that_starts_with_a_hash_is_kept(table):
    assert table("person,height\n#12,170\n")[0].text("person") == "#12"
