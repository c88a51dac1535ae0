import json
import math

import pytest

from gaitclip.device.recording import Label
from gaitclip.lab.clinic.thresholds import Chooser, DailyLife, card_rates
from gaitclip.lab.scoring import score

CANDIDATES = (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7)
RATES = dict(zip(CANDIDATES, (9, 3, 0.45, 0.2, 0.1, 0, 0), strict=True))


def fog(start_s, end_s):
    return {"type": "fog", "t_s": start_s, "end_s": end_s, "detected_s": start_s}


def lower_is_better():
    labels = [Label("fog_scored", 0, 200), Label("fog", 0, 100)]
    return {value: [score(labels, [fog(0, 100 - 100 * value)])] for value in CANDIDATES}


@pytest.mark.parametrize(
    ("chooser", "expected"),
    [
        (Chooser(CANDIDATES, DailyLife(RATES), 0.5), 0.3),
        (Chooser(CANDIDATES, DailyLife(RATES), 0), 0.4),
        (Chooser(CANDIDATES, DailyLife(RATES), math.inf), 0.1),
        (Chooser(CANDIDATES, DailyLife(RATES, RATES), 0.5, 0.3), 0.4),
        (Chooser(CANDIDATES, DailyLife(), 0.5), 0.4),
        (Chooser(CANDIDATES, DailyLife(), 0.5, may_fall_blind=True), 0.1),
    ],
)
def test_daily_life_sets_how_low_a_threshold_may_go(chooser, expected):
    assert chooser.best(lower_is_better(), [0]) == expected


def test_the_wearers_own_false_alarms_count_where_they_are_worse_than_the_cards():
    tallies = lower_is_better()
    for value, row in tallies.items():
        row.append(score([Label("no_fog", 0, 3600)], [fog(1, 2)] * (value < 0.35)))
    daily = DailyLife(RATES).with_measured(tallies)
    assert [daily.alarms_per_h[value] for value in (0.2, 0.3, 0.4)] == [3, 1, 0.2]
    assert Chooser(CANDIDATES, daily, 0.5).best(tallies, [0, 1]) == 0.4


def test_a_card_speaks_only_for_its_own_model_and_the_thresholds_it_tried(tmp_path):
    rows = [
        {"threshold": 0.2, "false_alarms_per_h": 4},
        {"threshold": 0.6, "false_alarms_per_h": 0},
    ]
    card = tmp_path / "card.json"
    card.write_text(json.dumps({"checksum": "abc", "cross_validated": {"by_threshold": rows}}))
    assert card_rates(card, b"model 1 abd\n{}", CANDIDATES) == DailyLife()
    rates = card_rates(card, b"model 1 abc\n{}", CANDIDATES).alarms_per_h
    assert list(rates.values()) == pytest.approx([math.inf, 4, 3, 2, 1, 0, 0])
