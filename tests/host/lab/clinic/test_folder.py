from gaitclip.lab.clinic.folder import list_in_index
from gaitclip.lab.corpus import listed_files, read_corpus


def test_an_index_that_a_spreadsheet_saved_keeps_its_rows_and_columns(tmp_path):
    edited = "File;Participant;Placement;Height (cm);Rater\nold.csv;Zoë;belt;171,5;A, B\n"
    (tmp_path / "index.csv").write_text(edited, "utf-16")
    entry = {"file": "new.csv", "person": "P2", "placement": "belt"}
    list_in_index(tmp_path, entry)
    list_in_index(tmp_path, entry | {"duration_s": 9.5})
    old, new = read_corpus(tmp_path)
    assert (old.person, old.height_cm, new.duration_s) == ("Zoë", 171.5, 9.5)
    assert '"A, B"' in (tmp_path / "index.csv").read_text("utf-8")
    assert [path.read_text("utf-16") for path in tmp_path.glob("*.bak")] == [edited]

    assert listed_files([tmp_path], "belt", "P2") == [new.path]
    (tmp_path / "new.csv").touch()
    assert listed_files(sorted(tmp_path.iterdir()), "belt") == [new.path]
