import pytest

from gaitclip.device.recording import Gap
from gaitclip.lab.replay_events import EventLog
from gaitclip.lab.replay_summary import summary_lines
from gaitfw import events


def summary(*found, gaps=(), on_foot=False):
    return "\n".join(summary_lines(EventLog(found, gaps), on_foot))


def test_fall_is_written_with_its_final_time_down():
    found = [
        (events.FALL, 500, 410, 300),
        (events.STEP, 90),
        (events.FALL_END, 500, 4700, 4200, "up"),
    ]
    step, fall, _ = EventLog(found)
    assert (step["type"], fall["type"], fall["down_s"]) == ("step", "fall", 42)
    assert "Falls: 1 (at 5.0 s, down for 42 s)" in summary(*found)


def test_time_frozen_is_the_estimate_or_else_the_length():
    text = summary((events.FOG, 0, 1000, 50, 90, None, 400), (events.FOG, 2000, 2300, 2050, 90))
    assert "Freezes: 2, 13.0 s in all, 7.0 s of it frozen" in text


@pytest.mark.parametrize(
    ("code", "cause", "words"),
    [
        (events.GAP, "stuck", "sensor was stuck"),
        (events.QUALITY, "wrong_place", "does not move like a foot"),
        (events.QUALITY, "gravity", "gravity reads wrong"),
        (events.QUALITY, "clipping", "marked as clipped"),
        (events.QUALITY, "reoriented", "turned over"),
        (events.QUALITY, "gyro_offset", "large offset"),
        (events.QUALITY, "from_the_future", "from the future"),
    ],
)
def test_consecutive_events_of_a_fault_are_one_warning_in_words(code, cause, words):
    text = summary((code, 100, 1100, cause), (code, 1100, 2100, cause), on_foot=True)
    (warning,) = [line for line in text.splitlines() if line.startswith("Warning")]
    assert words in warning and "20 s in all from 1.0 s" in warning


def test_what_the_reader_left_out_is_a_gap_with_its_cause():
    (gap,) = EventLog(gaps=[Gap(100, 700, "held")])
    assert (gap["type"], gap["t_s"], gap["end_s"], gap["cause"]) == ("gap", 1, 7, "held")
