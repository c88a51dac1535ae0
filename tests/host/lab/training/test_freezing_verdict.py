import numpy as np
import pytest
from scipy.special import expit

from gaitclip.device.recording import Label
from gaitclip.lab.training.freezing_runs import Candidate
from gaitclip.lab.training.freezing_verdict import EVIDENCE, fit_confirm, fit_share

SCORED = [Label("fog_scored", 0, 100), Label("fog", 10, 15)]
HEALTHY = [Label("no_fog", 0, 100)]


def alarm(**named):
    evidence = tuple({"constant": 1, **named}.get(name, 0) for name in EVIDENCE)
    return Candidate({"t_s": 10, "end_s": 20}, evidence)


def test_the_verdict_learns_what_tells_alarms_apart_but_never_against_physiology():
    # In this corpus only the false alarms have steps near them.
    true, false = alarm(peak_score=3), alarm(steps_near=2, steps_after=2)
    verdict = fit_confirm([(true, SCORED), (false, HEALTHY)] * 40)
    assert verdict.sureness(true) > 0 > verdict.sureness(false)
    assert verdict.sureness(alarm(steps_near=2, steps_after=2)) > verdict.sureness(alarm())


@pytest.mark.parametrize(("labelled_s", "share"), [(200, 0.5), (240, 0.6)])
def test_frozen_time_adds_up_to_all_that_was_labelled(labelled_s, share):
    found = [(alarm(), SCORED)] * 40
    verdict = fit_share(fit_confirm(found), found, labelled_s)
    assert expit(np.dot(verdict.share, alarm().evidence)) == pytest.approx(share, abs=0.01)
