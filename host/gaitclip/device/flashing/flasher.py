"""Takes one device from whatever state it is in to recording for a participant."""

import contextlib
import sys
import time
from collections.abc import Callable, Collection
from typing import Any

from gaitclip.device.boards import Board
from gaitclip.device.flashing import bundle, image, loader, ports, recovery
from gaitclip.device.flashing.identify import identify_board
from gaitclip.device.flashing.interpreter import interpreter_versions
from gaitclip.device.flashing.order import Order, check, plan, predecessor
from gaitclip.device.flashing.preview import preview
from gaitclip.device.flashing.questions import Ask, clips_to_end
from gaitclip.device.flashing.repl import NoRepl, Repl
from gaitclip.device.flashing.rescue import read_json, rescue
from gaitclip.device.flashing.selftest import failures, run_selftest
from gaitclip.device.link import cable
from gaitclip.device.link.channel import LinkLost
from gaitclip.errors import GaitclipError
from gaitclip.study import corrections, erasure, model_files
from gaitclip.study.settings import Settings
from gaitclip.study.store import Assignment, Store
from gaitclip.study.store.assignments import RELEASED
from gaitclip.text import printable
from gaitfw import VERSION, files

_GREETING_S = 2.0
_RESTART_S = 30.0


class Flasher:
    """`store` may be None only for a bench device. `taken` are device ids to leave alone.

    Without `ask`, a doubtful step gets a warning and goes ahead.
    """

    def __init__(
        self,
        store: Store | None,
        order: Order,
        say: Callable[[str], None] = print,
        taken: Collection[str] = (),
        patience_s: float = cable.PATIENCE_S,
        ask: Ask | None = None,
    ) -> None:
        self._store = store
        self._order = order
        self._say = say
        self._taken = taken
        self._patience_s = patience_s
        self._ask = ask
        self._replaced: list[Assignment] | None = None
        check(store, order)
        self._port = order.port or ports.find_port(order.board)

    def run(self) -> str:
        """Return the device's id. If this is cut off anywhere, the device still boots."""
        order = self._order
        if self._store:
            self._store.database.refuse_if_locked()
        status = self._visit_running_firmware()
        named = order.board or status.get("board")
        board = identify_board(self._port, named, order.image, self._ask)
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
        store = self._store
        try:
            with cable.plugged_in(self._port, _GREETING_S) as (channel, status):
                known = store.assignments() if store else []
                ours = [one for one in known if one.id == status["assignment"]]
                if not (store and ours):
                    return status
                if store.key_fits(ours[0].id):
                    progress = cable.visit(channel, store, ours[0], release=False)
                    self._say(f"Collected {progress.stored} events of {ours[0].participant}")
                    if progress.problem:
                        self._say(progress.problem)
                    return status
            cable.identify(store, self._port, self._say, self._patience_s)
            return self._visit_running_firmware() if store.key_fits(ours[0].id) else status
        except LinkLost:
            return {}

    def _collect(self, repl: Repl) -> str:
        device_id = recovery.device_id_of(repl)
        if device_id in self._taken:
            raise GaitclipError("This device was flashed a moment ago. Plug in the next one.")
        for erased in recovery.wipe(repl, self._store) if self._store else ():
            self._say(f"Erased the data of {erased.participant}, who withdrew")
        rescued = rescue(repl, self._store, self._order.discard_unsent, device_id)
        repl.remove(rescued.spent)
        if rescued.stored:
            self._say(f"Collected {rescued.stored} more events from its files")
        if rescued.discarded:
            self._say(f"Discarding {rescued.discarded} unsent events that this study cannot take")
        self._agree(device_id)
        return device_id

    def _agree(self, device_id: str) -> None:
        """Ask once, as soon as the device is known and before it is changed."""
        if self._store and self._replaced is None:
            placement = plan(self._store, self._order, device_id)[0]["placement"]
            self._replaced = clips_to_end(
                self._store, self._order, device_id, placement, self._ask, _warn
            )

    def _write_image(self, board: Board, content: bytes) -> None:
        collected = None
        with contextlib.suppress(NoRepl), Repl(self._port, min(5.0, self._patience_s)) as repl:
            collected = self._collect(repl)
            if board.loader_usb_id:
                repl.leave_for_loader()

        def may_erase(device_id: str, has_files: bool) -> None:
            in_use = any(one.active for one in self._assignments_on(device_id))
            if (has_files or in_use) and not (collected == device_id or self._order.discard_unsent):
                raise GaitclipError(
                    "This device may hold unsent events, and does not answer. Wake it or start it "
                    "in safe mode and try again, or pass --discard-unsent to erase it anyway."
                )
            self._agree(device_id)

        port = loader.to_loader(self._port, board, self._say)
        image.write_image(port, board, content, may_erase)
        self._port = loader.from_loader(port, board)

    def _install(
        self, repl: Repl, board: Board, device_id: str, versions: dict[str, str]
    ) -> Assignment | None:
        order, store = self._order, self._store
        installed = read_json(repl, files.INSTALLATION)
        slot, old_slot = bundle.SLOTS[:: -1 if installed.get("slot") == bundle.SLOTS[0] else 1]
        settings, timezone = plan(store, order, device_id)
        assignment = self._continued(device_id, installed.get("data"), settings["placement"])
        held = read_json(repl, installed["data"] + files.SETTINGS) if assignment else None
        if held:
            settings["revision"] = max(settings["revision"], held.get("revision", 0) + 1)
        models = dict(order.models)
        if store and order.participant:
            models = _carried_models(store, order, settings, device_id, assignment) | models
            for line in preview(store, order, device_id, settings, models, assignment, held):
                self._say(line)

        repl.remove(repl.tree(slot))
        content = bundle.firmware_files(board, slot)
        for path, data in content.items():
            repl.write(path, data)
        self._say(f"Copied firmware {VERSION}: {len(content)} files, verified by hash")
        self._test(repl, slot, settings, models)

        if store and order.participant:
            if assignment:
                model_files.change(
                    store, assignment.id, settings, models, order.operator, order.timezone
                )
            else:
                assignment = store.assign(
                    order.participant,
                    device_id,
                    board.name,
                    settings,
                    order.operator,
                    timezone,
                )
                model_files.change(store, assignment.id, None, models, order.operator)
            personal = bundle.assignment_files(assignment.id, assignment.key, settings, models)
            for path, data in personal.items():
                repl.replace(path, data)
            if models:
                store.audit(assignment.id, "models", bundle.digests(models), order.operator)
        # The first of these is the moment at which the device changes over.
        for path, data in bundle.start_files(slot, assignment.id if assignment else None).items():
            repl.replace(path, data)
        if store and assignment:
            store.activate(assignment.id, versions, order.operator)
            if self._replaced:
                reason = f"replaced by device {device_id}"
                corrections.end(store, self._replaced, order.operator, reason)
                self._say(f"Ended {', '.join(one.device_id for one in self._replaced)}: {reason}")

        kept = bundle.data_folder(assignment.id) + "/" if assignment else "none"
        stale = [path for path in repl.tree(bundle.DATA)[:-1] if not path.startswith(kept)]
        repl.remove(repl.tree(old_slot) + stale)
        if store:
            self._note_wiped(store, device_id, assignment)
        return assignment

    def _note_wiped(self, store: Store, device_id: str, kept: Assignment | None) -> None:
        for one in store.assignments():
            if (
                one.device_id != device_id
                or (kept and one.id == kept.id)
                or not store.key_fits(one.id)
            ):
                continue
            if one.state != "ended":
                store.end(one.id, self._order.operator)
            elif erasure.on_device(store, one):
                store.audit(one.id, RELEASED, {}, self._order.operator)

    def _test(self, repl: Repl, slot: str, settings: Settings, models: dict[str, bytes]) -> None:
        repl.remove(repl.tree(files.STAGED))
        for name, content in models.items():
            repl.write(f"{files.STAGED}/{name}.model", content)
        checks = run_selftest(repl, slot, settings, files.STAGED)
        repl.remove(repl.tree(files.STAGED))
        self._say("\n".join(["Self-test", *map(str, checks)]))
        if failed := failures(checks):
            repl.remove(repl.tree(slot))
            raise GaitclipError(
                f"The self-test failed: {failed} The device keeps what it had before. "
                "See docs/bring-up.md."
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

    def _continued(self, device_id: str, folder: str | None, placement: str) -> Assignment | None:
        """An update keeps the key and the journal. Anything else is a new assignment."""
        if not (self._store and self._order.participant):
            return None
        for one in self._store.assignments(self._order.participant):
            here = one.device_id == device_id and bundle.data_folder(one.id) == folder
            if here and one.state != "ended" and one.placement == placement:
                return one if self._store.key_fits(one.id) else None
        return None


def _carried_models(
    store: Store, order: Order, settings: Settings, device_id: str, kept: Assignment | None
) -> dict[str, bytes]:
    """Models go with the settings that were fitted to them, to a replacement as well."""
    before = None if kept else predecessor(store, order, settings["placement"], device_id)
    return model_files.contents(store, before.id) if before else {}


def _warn(text: str) -> None:
    print(printable(text), file=sys.stderr)


def _retry(action: Callable[[], Any], seconds: float) -> Any:
    deadline = time.monotonic() + seconds
    while True:
        try:
            return action()
        except GaitclipError:
            if time.monotonic() > deadline:
                raise
            time.sleep(0.5)
