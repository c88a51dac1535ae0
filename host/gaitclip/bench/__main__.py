"""`make bench`: speed and memory against their targets. Run it on an otherwise idle machine."""

import argparse
from pathlib import Path
from tempfile import TemporaryDirectory

from gaitclip.bench import export, firmware, ingest, report, stages
from gaitclip.bench.synthetic_study import build_trial


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--stretches", type=int, default=100, help="timed stretches of each kind")
    stretches = parser.parse_args().stretches

    baseline_s = stages.baseline_cost(20)
    print(
        f"Baseline: {1000 * baseline_s:.2f} ms for a second of signal. All signals are synthetic."
    )
    _row("Filter, magnitude, wavelet: times faster", baseline_s / stages.stages_cost(20), least=20)
    scenarios = firmware.scenarios()
    for name, least, garbage in (("belt", 4, 57), ("shoe", 3.5, 90), ("rest", 25, None)):
        cost = firmware.daily_cost(scenarios[name], stretches)
        _row(f"Whole firmware, {name}: times faster", baseline_s / cost.busy_s, least=least)
        _row("  KiB allocated a second", cost.allocated_bytes / 1024, most=garbage)
        _row("  most KiB allocated in a turn of the loop", cost.turn_bytes / 1024, most=24)
        _row("  slowest turn of the loop, ms", 1000 * cost.slowest_s)
    for name in ("belt", "shoe"):
        memory = firmware.linked_memory(scenarios[name])
        _row(f"Live heap with the link up, {name}: KiB", memory.heap_bytes / 1024, most=72)
        _row("  largest allocation, KiB", memory.largest_allocation_bytes / 1024, most=4)
    _row("Replay: times real time", firmware.replay_speed(), least=200)
    _row("Ingest with validation: events a second", ingest.events_per_second(), least=20_000)
    reporting = report.measure()
    _row("Report on a week of 100,000 steps: s", reporting["week_s"], most=10)
    _row("  on ten times the data: times as long", reporting["ratio"], most=10)
    with TemporaryDirectory() as folder:
        build_trial(Path(folder))
        exporting, again = export.measure(Path(folder)), report.measure_again(Path(folder))
    _row("Parquet export of 40 people: events a second", exporting["events_per_s"], least=150_000)
    _row("Report on 40 people: s", again["first_s"])
    _row("  again, unchanged: % of that time", 100 * again["share"], most=10)


def _row(name: str, value: float, least: float | None = None, most: float | None = None) -> None:
    verdict = ""
    if least:
        verdict = f"at least {least}: {'met' if value >= least else 'MISSED'}"
    if most:
        verdict = f"at most {most}: {'met' if value <= most else 'MISSED'}"
    print(f"{name:<44}{value:>10.1f}   {verdict}", flush=True)


if __name__ == "__main__":
    main()
