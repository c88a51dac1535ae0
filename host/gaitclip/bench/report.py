"""How long the report takes, validation included: `python -m gaitclip.bench.report`."""

import time
from datetime import date
from pathlib import Path
from tempfile import TemporaryDirectory

from gaitclip.bench.synthetic_study import Person, build
from gaitclip.report import write_report
from gaitclip.study.api import Study

_STEPS_A_DAY = 15_000


def measure() -> dict[str, float]:
    """Time one participant's synthetic week, and ten weeks, by the wall clock and by the CPU."""
    # The first report of a process also loads fonts, which would flatter the ratio.
    _timed(days=1)
    week, ten_weeks = _timed(days=7), _timed(days=70)
    return {
        **{f"week_{name}": value for name, value in week.items()},
        **{f"ten_weeks_{name}": value for name, value in ten_weeks.items()},
        "ratio": ten_weeks["cpu_s"] / week["cpu_s"],
    }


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
    for figure, measured in measure().items():
        print(f"{figure}: {measured:,.1f}")
