"""How fast the export is, validation included: `python -m gaitclip.bench.export`."""

import time
from pathlib import Path
from tempfile import TemporaryDirectory

from gaitclip.bench.synthetic_study import build_trial
from gaitclip.study.api import Study
from gaitclip.study.export import export


def measure(study_folder: Path) -> dict[str, float]:
    """Export a study to Parquet, and again unchanged, by the wall clock."""
    with TemporaryDirectory() as out, Study(study_folder) as study:
        started_s = time.perf_counter()
        events = export(study, Path(out), ["parquet"]).events
        first_s = time.perf_counter() - started_s
        export(study, Path(out), ["parquet"])
        second_s = time.perf_counter() - started_s - first_s
    return {
        "events": events,
        "events_per_s": events / first_s,
        "first_s": first_s,
        "second_s": second_s,
    }


if __name__ == "__main__":
    with TemporaryDirectory() as folder:
        build_trial(Path(folder))
        for figure, measured in measure(Path(folder)).items():
            print(f"{figure}: {measured:,.1f}")
