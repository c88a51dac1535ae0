"""Takes one device from whatever state it is in to recording for a participant."""

import contextlib
import time
from collections.abc import Callable, Collection
from typing import Any

from gaitclip.device.boards import DEFAULT_BOARD, Board, find_board
from gaitclip.device.flashing import bundle, image, ports
from gaitclip.device.flashing.interpreter import interpreter_versions
from gaitclip.device.flashing.order import Order, plan
from gaitclip.device.flashing.repl import NoRepl, Repl
from gaitclip.device.flashing.rescue import read_json, rescue
from gaitclip.device.flashing.selftest import run_selftest
from gaitclip.device.link import cable
from gaitclip.device.link.channel import LinkLost
from gaitclip.errors import GaitclipError
from gaitclip.study.settings import Settings
from gaitclip.study.store import Assignment, Store
from gaitfw import VERSION, files

_GREETING_S = 2.0
_RESTART_S = 30.0


class Flasher:
    """`store` may be None only for a bench device. `taken` are device ids to leave alone."""

    def __init__(
        self,
        store: Store | None,
        order: Order,
        say: Callable[[str], None] = print,
        taken: Collection[str] = (),
        patience_s: float = cable.PATIENCE_S,
    ) -> None:
        self._store = store
        self._order = order
        self._say = say
        self._taken = taken
        self._patience_s = patience_s
        self._settings, self._timezone = plan(store, order)
        self._port = order.port or ports.find_port(order.board)

    def run(self) -> str:
        """Return the device's id. If this is cut off anywhere, the device still boots."""
        order = self._order
        status = self._visit_running_firmware()
        by_usb_id = ports.attached().get(self._port)
        board = find_board(
            order.board or status.get("board") or (by_usb_id.name if by_usb_id else DEFAULT_BOARD)
        )
        self._say(f"{board.title} on {self._port}")
        if order.image:
            self._write_image(board, image.read_image(order.image, board))
        with Repl(self._port, self._patience_s) as repl:
            device_id = self._collect(repl)
            versions = interpreter_versions(repl, board)
            assignment = self._install(repl, board, device_id, versions)
        self._confirm(assignment)
        return device_id

    def _visit_running_firmware(self) -> dict[str, Any]:
        """A running device can say how far its clock is out, which its files alone cannot."""
        try:
            with cable.plugged_in(self._port, _GREETING_S) as (channel, status):
                known = self._store.assignments() if self._store else []
                for assignment in known:
                    if self._store and assignment.id == status["assignment"]:
                        stored = cable.visit(channel, self._store, assignment).stored
                        self._say(f"Collected {stored} events of {assignment.participant}")
                return status
        except LinkLost:
            return {}

    def _collect(self, repl: Repl) -> str:
        device_id = repl.value("binascii.hexlify(__import__('machine').unique_id()).decode()")
        if device_id in self._taken:
            raise GaitclipError("This device was flashed a moment ago. Plug in the next one.")
        rescued = rescue(repl, self._store, self._order.discard_unsent)
        repl.remove(rescued.spent)
        if rescued.stored:
            self._say(f"Collected {rescued.stored} more events from its files")
        if rescued.discarded:
            self._say(f"Discarding {rescued.discarded} unsent events of another study")
        return device_id

    def _write_image(self, board: Board, content: bytes) -> None:
        collected = False
        with contextlib.suppress(NoRepl), Repl(self._port, min(5.0, self._patience_s)) as repl:
            self._collect(repl)
            collected = True

        def may_erase(device_id: str, has_files: bool) -> None:
            in_use = any(one.active for one in self._assignments_on(device_id))
            if (has_files or in_use) and not (collected or self._order.discard_unsent):
                raise GaitclipError(
                    "This device may hold unsent events, and does not answer. Wake it or start it "
                    "in safe mode and try again, or pass --discard-unsent to erase it anyway."
                )

        image.write_image(self._port, board, content, may_erase)
        if not self._order.port:
            # Native USB comes back as a new port.
            self._port = _retry(lambda: ports.find_port(board.name), _RESTART_S)

    def _install(
        self, repl: Repl, board: Board, device_id: str, versions: dict[str, str]
    ) -> Assignment | None:
        order, store = self._order, self._store
        installed = read_json(repl, files.INSTALLATION)
        slot, old_slot = bundle.SLOTS[:: -1 if installed.get("slot") == bundle.SLOTS[0] else 1]
        assignment = self._continued(device_id, installed.get("data"))
        # Asked again, since the visit may have brought in a walk test baseline.
        settings, _ = plan(store, order)

        repl.remove(repl.tree(slot))
        content = bundle.firmware_files(board, slot)
        for path, data in content.items():
            repl.write(path, data)
        self._say(f"Copied firmware {VERSION}: {len(content)} files, verified by hash")
        self._test(repl, slot, settings)

        if store and order.participant:
            if assignment:
                store.change_settings(assignment.id, settings, order.operator, order.timezone)
            else:
                assignment = store.assign(
                    order.participant,
                    device_id,
                    board.name,
                    settings,
                    order.operator,
                    self._timezone,
                )
            personal = bundle.assignment_files(
                assignment.id, assignment.key, settings, order.models
            )
            for path, data in personal.items():
                repl.replace(path, data)
            if order.models:
                store.audit(assignment.id, "models", bundle.digests(order.models), order.operator)
        # The first of these is the moment at which the device changes over.
        for path, data in bundle.start_files(slot, assignment.id if assignment else None).items():
            repl.replace(path, data)
        if store and assignment:
            store.activate(assignment.id, versions, order.operator)
        elif store:
            for released in self._assignments_on(device_id):
                store.end(released.id, order.operator)

        kept = bundle.data_folder(assignment.id) + "/" if assignment else "none"
        stale = [path for path in repl.tree(bundle.DATA)[:-1] if not path.startswith(kept)]
        repl.remove(repl.tree(old_slot) + stale)
        return assignment

    def _test(self, repl: Repl, slot: str, settings: Settings) -> None:
        repl.remove(repl.tree(files.STAGED))
        for name, content in self._order.models.items():
            repl.write(f"{files.STAGED}/{name}.model", content)
        checks = run_selftest(repl, slot, settings, files.STAGED)
        repl.remove(repl.tree(files.STAGED))
        self._say("\n".join(["Self-test", *map(str, checks)]))
        if failed := [check.name for check in checks if not check.passed]:
            repl.remove(repl.tree(slot))
            raise GaitclipError(
                f"The self-test failed: {', '.join(failed)}. The device keeps what it had before. "
                "Check --board, and see docs/bring-up.md."
            )

    def _confirm(self, assignment: Assignment | None) -> None:
        """See the device start by itself, and give it the time."""

        def meet() -> None:
            with cable.plugged_in(self._port, self._patience_s) as (channel, status):
                if self._store and assignment:
                    cable.visit(channel, self._store, cable.owner(self._store, status))

        try:
            _retry(meet, _RESTART_S)
        except GaitclipError as error:
            raise GaitclipError(
                "The firmware is installed, but the device did not come back, so its clock is not "
                f"set. Switch it on and run `gaitclip receive --once --port {self._port}`."
            ) from error
        if assignment:
            self._say(f"Device {assignment.device_id} is recording for {assignment.participant}")
        else:
            self._say("The device is ready for `gaitclip replay --port`, and records nothing")

    def _assignments_on(self, device_id: str) -> list[Assignment]:
        known = self._store.assignments() if self._store else []
        return [one for one in known if one.device_id == device_id and one.state != "ended"]

    def _continued(self, device_id: str, folder: str | None) -> Assignment | None:
        """An update keeps the key and the journal. Anything else is a new assignment."""
        if not (self._store and self._order.participant):
            return None
        for one in self._store.assignments(self._order.participant):
            here = one.device_id == device_id and bundle.data_folder(one.id) == folder
            if here and one.state != "ended" and one.placement == self._settings["placement"]:
                return one
        return None


def _retry(action: Callable[[], Any], seconds: float) -> Any:
    deadline = time.monotonic() + seconds
    while True:
        try:
            return action()
        except GaitclipError:
            if time.monotonic() > deadline:
                raise
            time.sleep(0.5)
