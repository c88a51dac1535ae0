"""How often the early warning flags simulated people: `python -m gaitclip.bench.early_warning`.

The variation below is assumed, not measured: we have no recordings of weeks at home.
"""

import argparse
from dataclasses import dataclass

import numpy as np
import pandas as pd

from gaitclip.study.outcomes.early_warning import early_warning

# The thresholds were chosen on seeds below this one.
FIRST_SEED = 3_000_000

# Standard deviations of the logarithms of cadence and step length, which move together.
_DAY_SPREAD = np.array([0.025, 0.04])
_BOUT_SPREAD = np.array([0.09, 0.15])
_CORRELATION = 0.5
# Good and bad days come in runs, and some people vary more than others.
_CARRY_OVER = 0.3
_PERSON_SPREAD = 0.2
_UNWORN_SHARE = 0.1


@dataclass(frozen=True)
class Scenario:
    """Cadence and step length are multiplied by `factors` in the last `declined_days`.

    With `gradual`, they get there over the days before that, from the end of the second week.
    `variation` scales the day-to-day spread. `weekly` looks every week, and counts any flag.
    """

    name: str
    days: int = 56
    factors: tuple[float, float] = (1, 1)
    declined_days: int = 21
    gradual: bool = False
    variation: float = 1
    weekly: bool = False


# A tenth off the speed, two thirds of it from shorter steps.
_SLOWER = (0.9 ** (1 / 3), 0.9 ** (2 / 3))
STABLE = Scenario("Stable")
DECLINE = Scenario("Speed down 10 %", factors=_SLOWER)
SCENARIOS = (
    STABLE,
    DECLINE,
    Scenario("Step length down 10 %", factors=(1, 0.9)),
    Scenario("Step length and frequency each down 10 %", factors=(0.9, 0.9)),
    Scenario("Speed down 10 %, gradually", factors=_SLOWER, gradual=True, declined_days=14),
    Scenario("Speed up 10 %", factors=(1 / _SLOWER[0], 1 / _SLOWER[1])),
    Scenario("Three bad days at the end, speed down 20 %", factors=(0.93, 0.86), declined_days=3),
    Scenario("Stable, 4 weeks only", days=28),
    Scenario("Speed down 10 %, 4 weeks only", days=28, factors=_SLOWER, declined_days=14),
    Scenario("Stable, days vary half as much again", variation=1.5),
    Scenario("Speed down 10 %, days vary half as much again", factors=_SLOWER, variation=1.5),
    Scenario("Stable, flagged in any of 7 weekly reports (a fifth of the people)", weekly=True),
)


def simulated_bouts(scenario: Scenario, seed: int) -> pd.DataFrame:
    """One synthetic person's bouts of over 10 s."""
    random = np.random.default_rng(seed)

    def correlated(count: int) -> np.ndarray:
        covariance = [[1, _CORRELATION], [_CORRELATION, 1]]
        return random.multivariate_normal([0, 0], covariance, count, method="cholesky")

    usual = np.array([100, 0.52]) * np.exp(random.normal(0, [0.09, 0.15]))
    form = correlated(scenario.days)
    for day in range(1, scenario.days):
        form[day] = _CARRY_OVER * form[day - 1] + np.sqrt(1 - _CARRY_OVER**2) * form[day]
    form *= _DAY_SPREAD * scenario.variation * random.lognormal(0, _PERSON_SPREAD)
    declined_from = scenario.days - scenario.declined_days
    ramp = (14 if scenario.gradual else declined_from - 1, declined_from)
    form += np.outer(np.interp(range(scenario.days), ramp, (0, 1)), np.log(scenario.factors))

    counts = random.poisson(random.uniform(40, 160) * random.lognormal(0, 0.3, scenario.days))
    counts[random.random(scenario.days) < _UNWORN_SHARE] = 0
    days = np.repeat(np.arange(scenario.days), counts)
    gait = usual * np.exp(form[days] + correlated(len(days)) * _BOUT_SPREAD)
    return pd.DataFrame(
        {
            "day": np.datetime64("2026-01-05") + days,
            "setup": 0,
            "duration_s": 10.01 + random.exponential(20, len(days)),
            "cadence_spm": gait[:, 0],
            "step_length_m": gait[:, 1],
        }
    )


def flagged_share(scenario: Scenario, seeds: range) -> float:
    looks = range(14, scenario.days + 1, 7) if scenario.weekly else [scenario.days]
    flagged = 0
    for seed in seeds:
        bouts = simulated_bouts(scenario, seed)
        age_days = (bouts["day"] - bouts["day"].min()).dt.days
        flagged += any(early_warning(bouts[age_days < look]).flagged for look in looks)
    return flagged / len(seeds)


def main() -> int:
    """Exit status 1 unless under 5 % of stable people and over 90 % of declining ones flag."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--people", type=int, default=1000, help="simulated people a scenario")
    parser.add_argument("--first-seed", type=int, default=FIRST_SEED)
    args = parser.parse_args()
    if args.people < 1 or args.first_seed < 0:
        parser.error("--people must be 1 or more, and --first-seed 0 or more")
    seeds = range(args.first_seed, args.first_seed + args.people)
    print(f"Synthetic histories, {len(seeds)} people a row\n\n| History | Flagged |\n|---|---|")
    shares = {}
    for scenario in SCENARIOS:
        # Each weekly look costs as much as another person.
        shares[scenario] = flagged_share(scenario, seeds[::5] if scenario.weekly else seeds)
        print(f"| {scenario.name} | {100 * shares[scenario]:.1f} % |", flush=True)
    return 0 if shares[STABLE] < 0.05 and shares[DECLINE] > 0.9 else 1


if __name__ == "__main__":
    raise SystemExit(main())
