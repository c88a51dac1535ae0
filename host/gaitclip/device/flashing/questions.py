"""What flashing asks at a terminal before it may spoil someone's data, and warns a script of."""

from collections.abc import Callable

from gaitclip.device.flashing.order import Order
from gaitclip.errors import GaitclipError
from gaitclip.study.corrections import standing
from gaitclip.study.store import Assignment, Store

# Takes the question, and returns what was typed.
Ask = Callable[[str], str]


def clips_to_end(
    store: Store,
    order: Order,
    device_id: str,
    placement: str,
    ask: Ask | None,
    warn: Callable[[str], None],
) -> list[Assignment]:
    """The other clips that this one replaces. Raises if the operator would rather stop."""

    def answer(doubt: str, question: str, advice: str = "", *others: str) -> str:
        if not ask:
            warn(f"Warning: {doubt} {advice}".strip())
            return ""
        typed = ask(f"{doubt}\n{question} ").strip().lower()
        if typed not in ("y", "yes", *others):
            raise GaitclipError("Stopped. The device keeps what it had.")
        return typed[0]

    theirs = store.assignments(order.participant, active_only=True) if order.participant else []
    for one in store.assignments(active_only=True):
        if one.device_id == device_id and one not in theirs:
            doubt = (
                f"Device {device_id} is the {one.placement} clip of {one.participant}, who is "
                "still active. This ends that assignment."
            )
            answer(doubt, "Go on? [y/N]")
    if order.participant and (left := standing(store, order.participant)):
        answer(left, "Enrol them again? [y/N]")
    alike = [one for one in theirs if one.placement == placement]
    others = [one for one in alike if one.device_id != device_id]
    if order.replace or not others or others != alike:
        return others if order.replace else []
    doubt = (
        f"{order.participant} already has a {placement} clip, "
        f"{', '.join(one.device_id for one in others)}. If this is someone else, the code is wrong."
    )
    question = "Replace it with this one? [y: end the old one / b: keep both / N: stop]"
    advice = "Both stay active: end the old one with `gaitclip end`, or pass --replace."
    return others if answer(doubt, question, advice, "b", "both") == "y" else []
