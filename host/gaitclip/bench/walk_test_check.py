"""Run the firmware's walk-and-turn test on labelled out-and-back walks, and compare the results.

A walk is a recording with labelled contacts and exactly one labelled turn, and a second of
standing before them. Each person's first complete walk is the baseline for their others.
"""

import argparse
import sys
from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from gaitclip.cli import names
from gaitclip.device.recording import Label, Segment
from gaitclip.errors import GaitclipError
from gaitclip.lab.corpus import read_corpus
from gaitclip.study.events import Event, describe
from gaitclip.virtual.workbench import Workbench
from gaitfw import BLOCK, RATE_HZ, events

STEP_TOLERANCE = 2
TURN_TOLERANCE_S = 0.5
# The test needs 5 s of standing, and recordings may have less.
_STANDING_S = 6
_PRESS_AFTER_S = 0.5

_PROGRAM = """
from gaitfw.gait.walk_test import WalkTest
from gaitfw.pipeline import Pipeline
from gaitfw.settings import complete
found = []
pipeline = Pipeline(complete(settings), gyro, found.append)
test = WalkTest(pipeline.context, lambda name: None)
pipeline.detectors.append(test)
def process(acc, gyro):
    if pipeline.signals.end + len(acc[0]) > press:
        test.stop()
    pipeline.process(acc, gyro)
"""


def _run(
    bench: Workbench, segment: Segment, settings: Mapping[str, Any], press_s: float
) -> tuple[Event, dict[str, float] | None]:
    """Start a test at the first sample and stop it at `press_s`. Return it and any new baseline."""
    gyro = segment.gyro_dps is not None
    bench.run(_PROGRAM, settings=dict(settings), gyro=gyro, press=round(press_s * RATE_HZ))
    bench.map_blocks("process", segment)
    found, baseline = bench.run("pipeline.close()\nresult = found, test.baseline")
    (result,) = (describe(tuple(event)) for event in found if event[0] == events.WALK_TEST)
    return result, baseline


def reference_steps(labels: Sequence[Label], steps_per_contact: int) -> int:
    """Labelled contacts, plus those that fit at the walk's median pace where labels break off."""
    times = sorted(label.start_s for label in labels if label.label == "contact")
    spans = sorted((span.start_s, span.end_s) for span in labels if span.label == "steps_scored")
    usual_s = float(np.median(np.diff(times)))
    filled = sum(max(0, round((b[0] - a[1]) / usual_s) - 1) for a, b in pairwise(spans))
    return steps_per_contact * (len(times) + filled)


def _staged(segment: Segment, first_contact_s: float) -> tuple[Segment, float]:
    """Put the stillest second before the walk, repeated, in place of all that came before it.

    The last sample is repeated too, to fill whole blocks. Also returns how far the walk moved.
    """
    starts = range(0, max(1, round(first_contact_s - 1) * RATE_HZ), RATE_HZ // 4)
    still = min(starts, key=lambda at: float(segment.acc_g[at : at + RATE_HZ].var(axis=0).sum()))
    standing = np.tile(np.arange(still, still + RATE_HZ), _STANDING_S)
    rows = np.concatenate([standing, np.arange(still, segment.end), np.full(3 * BLOCK, -1)])
    gyro = None if segment.gyro_dps is None else segment.gyro_dps[rows]
    return Segment(0, segment.acc_g[rows], gyro), _STANDING_S - still / RATE_HZ


def _summary(name: str, errors: list[float], tolerance: float, walks: int) -> str:
    if not errors:
        return f"{name}: not measured"
    sizes = np.abs(errors).round(2)
    return (
        f"{name}: within {tolerance} in {np.sum(sizes <= tolerance)} of {walks} walks; mean error "
        f"{np.mean(errors):+.2f}, mean absolute {sizes.mean():.2f}, worst {sizes.max():.2f}"
    )


def check(corpus: Path, datasets: list[str], placement: str, people: list[str]) -> list[str]:
    """Return a line for each walk, and then the totals."""
    lines: list[str] = []
    step_errors: list[float] = []
    turn_errors: list[float] = []
    baselines: dict[str, dict[str, float] | None] = {}
    verdicts: Counter[str] = Counter()
    with Workbench() as bench:
        for entry in read_corpus(corpus, datasets, [placement], people):
            recording = entry.load()
            turns = [label for label in recording.labels if label.label == "turn"]
            contacts = [label.start_s for label in recording.labels if label.label == "contact"]
            if len(turns) != 1 or len(contacts) < 2:
                continue
            if recording.segments[0].end < max(contacts) * RATE_HZ:
                lines.append(f"{entry.file}: left out, as a gap would interrupt the test")
                continue
            settings = entry.settings() | {"walk_test_baseline": baselines.get(entry.person)}
            segment, shift_s = _staged(recording.segments[0], min(contacts))
            press_s = shift_s + max(contacts) + _PRESS_AFTER_S
            result, baseline = _run(bench, segment, settings, press_s)
            baselines[entry.person] = baselines.get(entry.person) or baseline
            verdicts[result["comparison"] or result["outcome"]] += 1
            line = f"{entry.file}: {result['outcome']}"
            if result["total_steps"] is not None:
                steps = reference_steps(recording.labels, 1 if placement == "belt" else 2)
                step_errors.append(result["total_steps"] - steps)
                line += f", {result['total_steps']} steps (reference {steps})"
            if result["turn_time_s"] is not None:
                turn_s = turns[0].end_s - turns[0].start_s
                turn_errors.append(result["turn_time_s"] - turn_s)
                line += f", turn {result['turn_time_s']:.2f} s (reference {turn_s:.2f})"
            lines.append(line)
    if not lines:
        raise GaitclipError(f"No recording in {corpus} has labelled contacts and exactly one turn.")
    return [
        *lines,
        _summary("Steps", step_errors, STEP_TOLERANCE, verdicts.total()),
        _summary("Turning time, s", turn_errors, TURN_TOLERANCE_S, verdicts.total()),
        "Verdicts: " + ", ".join(f"{count} {name}" for name, count in verdicts.most_common()),
    ]


def main(argv: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(
        "python -m gaitclip.bench.walk_test_check", description=__doc__
    )
    parser.add_argument("corpus", type=Path, help="the folder that holds index.csv")
    parser.add_argument("--placement", choices=("belt", "shoe"), default="belt")
    for name in ("--dataset", "--person"):
        parser.add_argument(name, type=names, default=[], metavar="A,B")
    args = parser.parse_args(argv)
    try:
        print("\n".join(check(args.corpus, args.dataset, args.placement, args.person)))
    except (GaitclipError, OSError) as error:
        print(f"gaitclip: {error}", file=sys.stderr)
        return 2
    return 0


if __name__ == "__main__":
    sys.exit(main())
