"""A full heap and a radio that does not start."""

import random

from support.device import journalled, standing, walking, worn

# Keeps the events that the journal took, without allocating.
LEDGER = """
taken, add = [0] * 40, app.journal.add
def counted(event):
    add(event)
    taken[event[0]] += 1
app.journal.add = counted
"""


def test_a_memory_error_anywhere_loses_no_journalled_event():
    chance = random.Random(1)
    with worn(walking()) as board:
        board.cpu.run(LEDGER)
        for _ in range(4):
            board.run_for(5)
            board.parts.starve_in = chance.randint(1, 1500)
        board.run_for(9)
        board.interrupt()
        faults = journalled(board, "fault")
        assert len(faults) == 4 and all("MemoryError" in fault["detail"] for fault in faults)
        assert [gap["cause"] for gap in journalled(board, "gap")] == ["fault"] * 4
        steps = journalled(board, "step")
        assert [step["seq"] for step in steps] == list(range(board.peek("taken[1]")))
        assert steps[-1]["t_s"] > faults[-1]["t_s"] + 5 and board.boots == 1


def test_a_memory_error_while_recovering_from_one_is_recovered_from_too():
    with worn(walking(), cue="buzzer") as board:
        board.run_for(3)
        board.cpu.run(
            "configure = app.configure\n"
            "def failing(cause):\n    app.configure = configure\n    raise MemoryError\n"
            "app.configure = failing"
        )
        board.parts.starve_in = 1
        board.run_for(8)
        assert board.peek("app.pipeline.settings['cue']") == "buzzer"
        board.interrupt()
        assert len(journalled(board, "fault")) == 2 and journalled(board, "step")[-1]["t_s"] > 9


def test_a_radio_that_fails_is_tried_again_and_at_last_the_board_restarts():
    with worn(standing(), mode="live") as board:
        parts = board.parts
        parts.radio_failures = ["timeout"]
        board.run_for(20)
        assert parts.radio.advert and "radio did not" in journalled(board, "fault")[0]["detail"]

        parts.radio_failures = ["timeout"] * 3
        board.cpu.run("app.radio.switch_off()")
        board.run_for(60)
        assert [stop["cause"] for stop in journalled(board, "shutdown")] == ["radio"]
        assert board.boots == 2 and parts.radio.advert


def test_a_crash_in_the_radios_start_loses_nothing_that_was_in_memory():
    with worn(walking(), mode="live") as board:
        board.cpu.run(LEDGER)
        board.run_for(8)
        board.cpu.run("app.radio.switch_off()")
        steps = board.peek("taken[1]")
        board.parts.radio_failures = ["panic"]
        board.step()
        assert board.boots == 2 and len(journalled(board, "step")) >= steps > 5
