"""Giving events up, and saying so. Most devices never need it, so it is imported late."""

from gaitfw import events

TYPE_CHECKING = False
if TYPE_CHECKING:
    from gaitfw.journal.journal import Journal


def give_up(journal: "Journal") -> bool:
    """Remove the oldest file of the least important lane that has one to spare, if any has."""
    for lane in journal.lanes:
        if len(lane.starts) > 1:
            break
    else:
        return False
    end = lane.starts[1]
    if end > lane.acked:
        log(journal, lane.number, lane.acked, end, "full", lane.unix_s(0), lane.unix_s(1))
    if lane.number == events.CORE_LANE:
        # That file may hold the records of earlier losses, so state them afresh.
        for other in journal.lanes:
            if other.acked:
                log(journal, other.number, 0, other.acked, "full")
    if not journal.failing:
        journal.flush()
    lane.acknowledge(end)
    return True


def log(journal: "Journal", lane: int, first: int, end: int, cause: str, *span: int | None) -> None:
    now = journal.anchor()[1]
    journal.add((events.LOSS, now, lane, first, end - first, cause) + span)
