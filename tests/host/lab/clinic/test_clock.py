import numpy as np
from pytest import approx

from gaitclip.lab.clinic.clock import ClockFit


def test_the_line_is_found_through_late_answers_and_a_few_early_ones():
    random, clock = np.random.default_rng(0), ClockFit()
    for count in range(0, 30_000, 25):
        error_s = random.exponential(0.02) + random.choice((0, 3, -0.1), p=(0.96, 0.02, 0.02))
        clock.add(count, 500 + count / 101.5 + error_s)
    assert 1 / clock.period_s == approx(101.5, abs=0.01)
    assert clock.time_s(20_300) == approx(700, abs=0.015)
    assert clock.count_now(800) == approx(30_450, abs=3)
