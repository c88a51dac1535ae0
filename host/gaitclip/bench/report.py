"""How long the report takes, validation included: `python -m gaitclip.bench.report`."""

import subprocess
import sys
import time
from datetime import date
from pathlib import Path
from tempfile import TemporaryDirectory

from gaitclip.bench.synthetic_study import Person, build, build_trial
from gaitclip.report import write_report
from gaitclip.study.api import Study

_STEPS_A_DAY = 15_000


def measure() -> dict[str, float]:
    """Time one participant's synthetic week, and ten weeks, by the wall clock and by the CPU."""
    # The first report of a process also loads fonts and libraries, which would flatter the ratio.
    _timed(days=14)
    week, ten_weeks = _timed(days=7), _timed(days=70)
    return {
        **{f"week_{name}": value for name, value in week.items()},
        **{f"ten_weeks_{name}": value for name, value in ten_weeks.items()},
        "ratio": ten_weeks["cpu_s"] / week["cpu_s"],
    }


def measure_again(study_folder: Path) -> dict[str, float]:
    """Time the command on a whole study, and again with nothing changed, by the wall clock."""
    times_s = []
    with TemporaryDirectory() as out:
        command = [sys.executable, "-m", "gaitclip", "report", "--study", str(study_folder)]
        for _ in range(2):
            started_s = time.perf_counter()
            subprocess.run([*command, "--out", out], check=True, capture_output=True)
            times_s.append(time.perf_counter() - started_s)
    return {"first_s": times_s[0], "second_s": times_s[1], "share": times_s[1] / times_s[0]}


def _timed(days: int) -> dict[str, float]:
    with TemporaryDirectory() as folder:
        study = Path(folder) / "study"
        build(study, (Person("SYNTHETIC", days, _STEPS_A_DAY, lapses=False),), date(2026, 5, 31))
        started_s, started_cpu_s = time.perf_counter(), time.process_time()
        write_report(study, Path(folder) / "report")
        wall_s, cpu_s = time.perf_counter() - started_s, time.process_time() - started_cpu_s
        with Study(study) as opened:
            steps = int(opened.events(type="bout")["steps"].sum())
    return {"steps": steps, "s": wall_s, "cpu_s": cpu_s}


if __name__ == "__main__":
    with TemporaryDirectory() as trial:
        build_trial(Path(trial))
        for figure, measured in (measure() | measure_again(Path(trial))).items():
            print(f"{figure}: {measured:,.2f}")
