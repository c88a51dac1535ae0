"""What a device should become, worked out and checked before any device is touched."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from tzlocal import get_localzone_name

from gaitclip.device.boards import find_board
from gaitclip.errors import GaitclipError
from gaitclip.study.effect import next_revision
from gaitclip.study.settings import Settings, changed, checked
from gaitclip.study.store import Assignment, Store
from gaitclip.study.store.assignments import checked_participant, checked_timezone


@dataclass(frozen=True)
class Order:
    """With no participant it is a bench device, for replay only.

    `settings` are changes: the rest carry over from the participant's last device there.
    With `replace`, their other devices in the same place are ended.
    """

    participant: str | None
    operator: str
    settings: Mapping[str, Any] = field(default_factory=dict)
    models: Mapping[str, bytes] = field(default_factory=dict)
    timezone: str | None = None
    port: str | None = None
    board: str | None = None
    image: Path | None = None
    discard_unsent: bool = False
    replace: bool = False


def plan(store: Store | None, order: Order, device_id: str | None = None) -> tuple[Settings, str]:
    """The settings and time zone that `order` leads to. A known device keeps its own."""
    if order.board:
        find_board(order.board)
    if not (store and order.participant):
        return checked(order.settings), "UTC"
    checked_participant(order.participant, store.participants())
    earlier = store.assignments(order.participant)
    worn = [one for one in earlier if one.activated_ms and not one.imported]
    # With none active, this is the replacement for one that was lost or returned.
    active = [one for one in worn if one.active] or worn
    placements = {
        one.placement for one in [o for o in active if o.device_id == device_id] or active
    }
    placement = order.settings.get("placement") or (len(placements) == 1 and placements.pop())
    if not placement:
        raise GaitclipError(f"Say where {order.participant} wears the device, with --placement.")
    wanted = dict(order.settings) | {"placement": placement}
    if before := predecessor(store, order, placement, device_id):
        settings = changed(before.settings, wanted, order.models)
        settings["revision"] = max(settings["revision"], next_revision(store, before))
    else:
        settings = checked(wanted)
    last = before if before and before.device_id == device_id else earlier[-1] if earlier else None
    zone = order.timezone or (last.timezone if last else get_localzone_name() or "UTC")
    return settings, checked_timezone(zone)


def predecessor(
    store: Store, order: Order, placement: str, device_id: str | None
) -> Assignment | None:
    """Whose settings carry over: this device's own, or else the participant's last there."""
    earlier = store.assignments(order.participant)
    there = [
        one
        for one in earlier
        if one.placement == placement and one.activated_ms and not one.imported
    ]
    own = [one for one in there if one.device_id == device_id]
    return (own or there)[-1] if there else None


def check(store: Store | None, order: Order) -> None:
    """Refuse a bad order before the device, which may settle the placement, is known."""
    theirs = store.assignments(order.participant, True) if store and order.participant else []
    problems = []
    for device_id in [None, *(one.device_id for one in theirs)]:
        try:
            plan(store, order, device_id)
            return
        except GaitclipError as error:
            problems.append(error)
    raise problems[-1]
