"""What a device should become, worked out and checked before any device is touched."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from tzlocal import get_localzone_name

from gaitclip.device.boards import find_board
from gaitclip.errors import GaitclipError
from gaitclip.study.settings import Settings, changed, checked
from gaitclip.study.store import Store
from gaitclip.study.store.assignments import checked_participant, checked_timezone


@dataclass(frozen=True)
class Order:
    """With no participant it is a bench device, for replay only.

    `settings` are changes: the rest carry over from the participant's last device there.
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


def plan(store: Store | None, order: Order) -> tuple[Settings, str]:
    """The settings and time zone that `order` leads to."""
    if order.board:
        find_board(order.board)
    if not (store and order.participant):
        return checked(order.settings), "UTC"
    checked_participant(order.participant, store.participants())
    earlier = store.assignments(order.participant)
    placements = {one.placement for one in earlier if one.active}
    placement = order.settings.get("placement") or (len(placements) == 1 and placements.pop())
    if not placement:
        raise GaitclipError(f"Say where {order.participant} wears the device, with --placement.")
    before = [one.settings for one in earlier if one.placement == placement and one.activated_ms]
    wanted = dict(order.settings) | {"placement": placement}
    settings = changed(before[-1], wanted) if before else checked(wanted)
    zone = order.timezone or (earlier[-1].timezone if earlier else get_localzone_name() or "UTC")
    return settings, checked_timezone(zone)
