"""Serves a study's devices over BLE: several at once, and again whenever they come back."""

import asyncio
import contextlib
from collections.abc import Callable, Mapping, Sequence

from bleak.backends.device import BLEDevice

from gaitclip.device.link.ble import Adapter, BleChannel, sent_by
from gaitclip.device.link.channel import LinkLost
from gaitclip.device.link.erasing import Eraser
from gaitclip.device.link.sync import Progress, Visit
from gaitclip.errors import GaitclipError
from gaitclip.study import erasure
from gaitclip.study.store import Assignment, Store
from gaitfw.link.keys import Hmac

# Many adapters hold no more than about five connections.
_MOST_CONNECTIONS = 5
_RELOAD_S = 10.0
_RETRY_S = 1.0
# A single round listens this long for the devices of those who have left, which may never come.
_LEAVERS_S = 15.0


class Receiver:
    """With `stay`, a live device stays connected and its events arrive as they happen.

    `participants` narrows the study. `models` are installed, by assignment id. `progress` has an
    entry for each assignment in `assignments`; `changed` is called when one changes.
    """

    def __init__(
        self,
        store: Store,
        adapter: Adapter | None = None,
        participants: Sequence[str] | None = None,
        stay: bool = True,
        models: Mapping[str, Mapping[str, bytes]] | None = None,
        changed: Callable[[], None] = lambda: None,
    ) -> None:
        self.assignments: dict[str, Assignment] = {}
        self.progress: dict[str, Progress] = {}
        self._store = store
        self._adapter = adapter or Adapter()
        self._participants = participants
        self._stay = stay
        self._models = models or {}
        self._changed = changed
        self._keys: dict[str, Hmac] = {}
        self._busy: set[str] = set()
        self.eraser = Eraser(store, self._adapter)
        self._leavers: set[str] = set()
        self._listened_s = 0.0
        self._reload()

    async def run(self, until: Callable[[], bool] = lambda: False) -> None:
        loop = asyncio.get_running_loop()
        tasks: set[asyncio.Task[None]] = set()

        def heard(device: BLEDevice, advert: bytes) -> None:
            for key, signer in self._keys.items():
                if sent_by(signer, advert):
                    if key not in self._busy and len(self._busy) < _MOST_CONNECTIONS:
                        self._busy.add(key)
                        tasks.add(loop.create_task(self._serve(self.assignments[key], device)))
                    return
            if self.eraser.wants(device):
                tasks.add(loop.create_task(self.eraser.offer(device)))

        async with self._adapter.scanning(heard):
            try:
                reloaded_s = loop.time()
                while not until():
                    await asyncio.sleep(0.5)
                    self._listened_s += 0.5
                    for task in [task for task in tasks if task.done()]:
                        tasks.remove(task)
                        task.result()
                    if loop.time() - reloaded_s > _RELOAD_S:
                        self._reload()
                        reloaded_s = loop.time()
            finally:
                self._keys = {}
                for task in tasks:
                    task.cancel()
                await asyncio.gather(*tasks, return_exceptions=True)

    def all_collected(self) -> bool:
        """Whether every active device has been emptied once."""
        leavers = {key for key in self._leavers if self.progress[key].state != "up to date"}
        serving = any(self.progress[key].state == "collecting" for key in leavers)
        awaited = (leavers or self.eraser.awaited) and self._listened_s < _LEAVERS_S
        if serving or awaited or self.eraser.busy:
            return False
        return all(self.progress[key].visits for key, one in self.assignments.items() if one.active)

    def _reload(self) -> None:
        """Take in devices flashed since the start. Ended assignments may still hold events."""
        self.eraser.reload()
        erased = erasure.listed(self._store)
        for one in erased:
            self.assignments.pop(one.assignment, None)
            self._keys.pop(one.assignment, None)
            self._leavers.discard(one.assignment)
        names = self._participants
        if names is not None and not isinstance(names, str):
            # A code may be erased or corrected while this runs.
            gone = {entry.participant for entry in erased}
            gone |= {owner.participant for owner in self.assignments.values()}
            names = [name for name in names if name not in gone or self._store.assignments(name)]
        for assignment in self._store.assignments_of(names):
            if assignment.withdrawn_ms is not None and erasure.on_device(self._store, assignment):
                self._leavers.add(assignment.id)
            self.assignments[assignment.id] = assignment
            progress = self.progress.setdefault(assignment.id, Progress())
            if assignment.id not in self._keys:
                try:
                    self._keys[assignment.id] = Hmac(assignment.key)
                except GaitclipError as error:
                    progress.problem = str(error)

    async def _serve(self, assignment: Assignment, device: BLEDevice) -> None:
        progress = self.progress[assignment.id]
        progress.state = "connecting"
        self._changed()
        if not (key := self._store.keys.find(assignment.id)):
            self._keys.pop(assignment.id, None)
            self._busy.remove(assignment.id)
            return
        channel = BleChannel(self._adapter, device, key)
        # A device that stays connected must not take the last place from those that need a turn.
        stay = self._stay and len(self._busy) < _MOST_CONNECTIONS
        try:
            await channel.connect()
            visit = Visit(
                channel, self._store, assignment, progress, self._models.get(assignment.id)
            )
            await visit.run(stay, self._changed)
            progress.state = "up to date"
        except GaitclipError as error:
            progress.state = "reconnecting" if isinstance(error, LinkLost) else "failed"
            progress.problem = str(error)
        finally:
            await channel.close()
            if channel.refused:
                with contextlib.suppress(GaitclipError):
                    self._store.count_refused(assignment.id, channel.refused)
        self._changed()
        await asyncio.sleep(_RETRY_S if progress.state == "reconnecting" else _RELOAD_S)
        self._busy.remove(assignment.id)
