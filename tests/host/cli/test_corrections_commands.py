"""Corrections as a coordinator types them."""

import io
import json
import shutil

import pytest

from gaitclip.cli import main
from gaitclip.study.api import Study
from support.studies import found, steps


@pytest.fixture
def run(made, capsys, monkeypatch):
    def command(line, *more, typed="", status=0):
        monkeypatch.setattr("sys.stdin", io.StringIO(typed))
        assert main([*line.split(), *more, "--study", str(made.folder)]) == status
        printed = capsys.readouterr()
        return printed.out + printed.err

    return command


@pytest.mark.parametrize(
    ("line", "action"),
    [
        ("reassign --participant P1 --to P2", "reassigned"),
        ("exclude --participant P1 --from 2026-03-02", "excluded"),
        ("end --participant P1", "ended"),
        ("withdraw --participant P1", "withdrawn"),
        ("withdraw --participant P1 --erase", "erased"),
        ("explain --participant P1", "explained"),
        ("lock", "locked"),
    ],
)
def test_each_previews_asks_and_is_audited_with_its_reason(made, run, line, action):
    clip = made.wear("P1")
    clip.deliver(clip.records(steps(120))[1])
    with Study(made.folder) as study:
        before = study.audit()
        line += " --reason because --operator kim"
        assert "--yes" in run(line, status=2) and "P1" in run(line, typed="n\n", status=2)
        assert study.audit().equals(before)
        run(line, typed="y\n")
        entry = study.audit().set_index("action").loc[action]
    assert (entry.operator, json.loads(entry.detail)["reason"]) == ("kim", "because")
    assert found(made.store).keys() <= {"sequence_gap"}


def test_one_of_two_clips_is_reassigned_and_a_local_day_is_excluded(made, run):
    first, second = made.wear("P1", "Asia/Tokyo"), made.wear("P1", "Asia/Tokyo")
    for day in ("02", "03"):
        first.send(steps(10, first.at(f"2026-03-{day}T23:30+09:00")))
    second.send(steps(3))
    why = ("--reason", "a slip", "--yes")
    assert "clip00 (belt, active), clip01" in run("end --participant P1", *why, status=2)
    assert "3 events" in run("reassign --participant P1 --to P2 --device clip01", *why)
    assert "10 events" in run("exclude --participant P1 --from 2026-03-03 --to 2026-03-03", *why)
    with Study(made.folder) as study:
        assert list(study.events(suspect=False).participant) == ["P1"] * 10 + ["P2"] * 3
        run("exclude --participant P1 --undo", *why)
        assert len(study.events("P1", suspect=False)) == 20


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("reassign --participant P1 --to p2", "only in letter case"),
        ("reassign --participant P1 --to P1", "already"),
        ("reassign --participant P1 --to P3 --device shoe", "no device 'shoe'"),
        ("withdraw --participant p1 --erase", "Did you mean 'P1'"),
        ("withdraw --participant P1 --from 2100-01-01", "in the future"),
        ("exclude --participant P1", "--from, --to or both"),
        ("exclude --participant P1 --from 03/02/2026", "Write a time like"),
        ("exclude --participant P1 --from 2026-03-05 --to 2026-03-01", "must be after"),
        ("explain --participant P1 --flag altered", "cannot be explained"),
        ("unlock", "not locked"),
    ],
)
def test_a_bad_correction_is_refused_by_name(made, run, line, cause):
    made.wear("P1"), made.wear("P2")
    assert cause in run(line, "--reason", "x", "--yes", status=2)


def test_erasing_lists_the_copies_that_are_left(made, run, tmp_path):
    made.wear("P1")
    kit = f"kit --participant P1 --out {tmp_path / 'kit'}"
    run(kit)
    shutil.copy(made.folder / "study.sqlite", made.folder / "monday.sqlite")
    erase = "withdraw --participant P1 --erase --reason asked --yes"
    printed = run(erase)
    assert all(part in printed for part in ("device clip00", "kit-", "monday.sqlite", "Backups"))
    run(kit)
    assert "kit-" not in run(erase) and not list((tmp_path / "kit" / "keys").iterdir())
    assert "were erased" in run("configure --participant P1", status=2)


def test_validate_checks_the_digest_as_text_or_in_a_file(made, run, tmp_path):
    made.wear("P1").send(steps(5))
    printed = run("lock --reason analysis --yes")
    digest = printed.split()[-1]
    assert run("lock").split()[-1] == digest
    (tmp_path / "digest.txt").write_text(printed, "utf-16")
    for given in (digest, str(tmp_path / "digest.txt")):
        assert "matches the digest" in run("validate --digest", given)
    assert "no digest" in run("validate --digest", digest[:-1], status=2)
    assert "locked for analysis" in run("configure --participant P1 --set cue=off", status=2)
    run("unlock --reason late --yes")
    assert "digest_mismatch" in run("validate --digest", digest, status=1)
