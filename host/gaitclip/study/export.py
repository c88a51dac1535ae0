"""Writes a study as CSV and Parquet, with a data dictionary.

Each participant's share is made on its own, and the shares are then joined. The manifest notes
where each one lies, so that the next export can take those that have not changed from this one.
"""

import os
import shutil
from collections import defaultdict
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from functools import partial
from hashlib import sha256
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.parquet

from gaitclip import __version__
from gaitclip.errors import GaitclipError
from gaitclip.study.api import Study, findings_table
from gaitclip.study.data_dictionary import EVENT_TYPES, TABLES, event_columns, unit_of
from gaitclip.study.event_tables import StoredEvents
from gaitclip.study.every_core import code_digest, event_count, on_every_core
from gaitclip.study.export_files import (
    OWN_TABLES,
    Columns,
    from_frame,
    partition_of,
    schema,
    write_share,
    write_table,
)
from gaitclip.study.export_folder import (
    DICTIONARY,
    FORMATS,
    LAYOUT_VERSION,
    MANIFEST,
    drafting,
    earlier_manifest,
    files_in,
    publish,
    share_folder,
)
from gaitclip.study.validation import Finding, Validation, piecewise
from gaitclip.study.validation.flagged import totals

__all__ = ["DICTIONARY", "FORMATS", "LAYOUT_VERSION", "MANIFEST", "Columns", "Exported", "export"]

# A participant's `fingerprint`, `events` and `findings`, and their `parts`: for each joined file,
# the first and the count of their bytes in CSV, or of their rows in Parquet.
Share = dict[str, Any]

_CHUNK_BYTES = 1 << 20


@dataclass(frozen=True)
class Exported:
    """`unchanged` counts the participants who were taken from the earlier export."""

    events: int
    files: int
    validation: Validation
    unchanged: int = 0


def export(
    study: Study,
    out: Path,
    formats: Collection[str] = FORMATS,
    participants: Iterable[str] | None = None,
    jobs: int | None = None,
) -> Exported:
    """Write the study into `out`. An earlier export there is replaced once the new one is whole.

    `jobs` is the number of processes: by default one for each core, if the study is large.
    """
    if unknown := set(formats) - set(FORMATS):
        raise GaitclipError(f"There is no format {min(unknown)!r}. Formats: {', '.join(FORMATS)}.")
    formats, out = sorted(set(formats)), Path(out)
    names = sorted({owner.participant for owner in study.assignments(participants)})
    recipe = [code_digest(), study.code, *formats]
    with drafting(out) as draft:
        stamp, reuse = piecewise.folder_stamp(study.store), _reusable(out, recipe)
        earlier: dict[str, Share] = reuse.get("shares", {})
        # While no file of the study has been written to, what was checked last time still holds.
        untouched = reuse.get("study_stamp") == stamp
        for name in formats:
            (draft / name).mkdir()
        due = [name for name in names if not (untouched and name in earlier)]
        folders = {name: share_folder(draft, number) for number, name in enumerate(due)}
        tasks: list[Any] = [] if untouched else [_shared_findings]
        tasks += [partial(_share, name, folders[name], formats, earlier.get(name)) for name in due]
        estimate_s = event_count(study.store, due) / 100_000 + len(due) / 5
        shares: dict[str, Share] = {}
        joiner, unchanged = _Joiner(draft, formats), 0
        with on_every_core(study, tasks, estimate_s, jobs) as results:
            shared: Any = reuse["shared_findings"] if untouched else next(results)
            for name in names:
                if share := name in folders and next(results):
                    parts = joiner.add_new(folders[name], name)
                else:
                    share, unchanged = earlier[name], unchanged + 1
                    parts = joiner.add_earlier(out, name, share["parts"])
                shares[name] = share | {"parts": parts}
        own = [one for share in shares.values() for one in share["findings"]]
        findings = [Finding(**one) for one in (*shared, *own)]
        joiner.finish()
        counts = totals(study.store, study.assignments(names))
        validation = Validation(study.code, counts, piecewise.in_order(findings))
        frames = {
            "fleet": study.fleet(names),
            "flags": findings_table(validation.findings),
            "audit": study.audit(None if participants is None else names),
        }
        for name, frame in frames.items():
            write_table(from_frame(frame, TABLES[name]), draft, name, formats)
        _write_dictionary(draft / DICTIONARY)
        files, events = files_in(draft), sum(share["events"] for share in shares.values())
        manifest = {
            "gaitclip_export": LAYOUT_VERSION,
            "gaitclip": __version__,
            "study": study.code,
            "sound": validation.sound,
            "events": events,
            "files": files,
            "reuse": {
                "recipe": recipe,
                "study_stamp": stamp,
                "stamps": _stamps(draft, files),
                "shared_findings": shared,
                "shares": shares,
            },
        }
        earlier_manifest(out)
        publish(draft, out, manifest)
    return Exported(events, len(files), validation, unchanged)


def _reusable(out: Path, recipe: list[str]) -> dict[str, Any]:
    """The earlier export's notes, if it was made in the same way and nobody has touched it."""
    reuse = earlier_manifest(out).get("reuse", {})
    same = reuse.get("recipe") == recipe and reuse.get("stamps") == _stamps(out, files_in(out))
    return reuse if same else {}


def _stamps(folder: Path, files: list[str]) -> str:
    facts = [(name, (stat := (folder / name).stat()).st_size, stat.st_mtime_ns) for name in files]
    return sha256(ascii(facts).encode()).hexdigest()


def _shared_findings(study: Study) -> list[dict[str, Any]]:
    return list(map(vars, piecewise.shared_findings(study.store)))


def _share(
    name: str, folder: Path, formats: list[str], earlier: Share | None, study: Study
) -> Share | None:
    """Check and write a participant as they are at one moment, unless they have not changed."""
    with study.snapshot():
        owners = study.assignments(name)
        stored = StoredEvents(study.store)
        fingerprint, digests = piecewise.fingerprint(study.store, owners, stored)
        if earlier and earlier["fingerprint"] == fingerprint:
            return None
        findings = piecewise.own_findings(study.store, owners, digests)
        events = write_share(study, name, stored, folder, formats)
    return {"fingerprint": fingerprint, "events": events, "findings": list(map(vars, findings))}


class _Joiner:
    """Appends shares to the draft's files, and says where each went."""

    def __init__(self, draft: Path, formats: list[str]) -> None:
        self._draft = draft
        self._tables: dict[str, list[pa.Table]] = defaultdict(list)
        self._earlier: dict[str, pa.Table] = {}
        for name, columns in OWN_TABLES.items():
            write_table(schema(columns).empty_table(), draft, name, formats)

    def add_new(self, folder: Path, participant: str) -> dict[str, list[int]]:
        parts = {}
        for path in sorted(folder.glob("csv/*.csv")):
            parts[f"csv/{path.name}"] = self._add_text(path)
        for path in sorted(folder.glob("parquet/*.parquet")):
            name = f"parquet/{path.name}"
            parts[name] = self._add_rows(name, _read(path))
        if (events := folder / partition_of(participant)).exists():
            (self._draft / "parquet" / "events").mkdir(exist_ok=True)
            events.rename(self._draft / partition_of(participant))
        shutil.rmtree(folder)
        return parts

    def add_earlier(
        self, out: Path, participant: str, held: dict[str, list[int]]
    ) -> dict[str, list[int]]:
        parts = {}
        for name, (first, count) in held.items():
            if name.startswith("csv/"):
                parts[name] = self._add_text(out / name, first, count)
                continue
            if name not in self._earlier:
                self._earlier[name] = _read(out / name)
            parts[name] = self._add_rows(name, self._earlier[name].slice(first, count))
        for path in (out / partition_of(participant)).glob("*/*.parquet"):
            target = self._draft / path.relative_to(out)
            target.parent.mkdir(parents=True)
            try:
                os.link(path, target)
            except OSError:
                # Memory sticks have no hard links.
                shutil.copy2(path, target)
        return parts

    def _add_text(self, path: Path, first: int | None = None, count: int = 0) -> list[int]:
        """By default, all of a CSV file's rows."""
        with path.open("rb") as source, (self._draft / "csv" / path.name).open("ab") as target:
            header = source.readline()
            if first is None:
                first, count = len(header), path.stat().st_size - len(header)
            if not target.tell():
                target.write(header)
            at = target.tell()
            source.seek(first)
            for done in range(0, count, _CHUNK_BYTES):
                target.write(source.read(min(_CHUNK_BYTES, count - done)))
        return [at, count]

    def _add_rows(self, name: str, rows: pa.Table) -> list[int]:
        self._tables[name].append(rows)
        return [sum(map(len, self._tables[name][:-1])), len(rows)]

    def finish(self) -> None:
        for name, parts in self._tables.items():
            pyarrow.parquet.write_table(pa.concat_tables(parts), self._draft / name)


def _read(path: Path) -> pa.Table:
    with pyarrow.parquet.ParquetFile(path) as file:
        return file.read(use_threads=False)


def _write_dictionary(path: Path) -> None:
    every = {kind: event_columns([kind]) for kind in EVENT_TYPES}
    rows = [
        (table, name, column.kind, unit_of(name), column.meaning)
        for table, columns in (every | TABLES | OWN_TABLES).items()
        for name, column in columns.items()
    ]
    frame = pd.DataFrame(rows, columns=["table", "column", "type", "unit", "meaning"])
    frame.to_csv(path, index=False)
