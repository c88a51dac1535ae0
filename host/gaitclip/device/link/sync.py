"""One visit to a device, over either link: its status, its clock, its settings, its journal."""

import hashlib
import json
import struct
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from gaitclip.device.link.channel import Channel, DeviceRefused
from gaitclip.device.link.configuring import configure
from gaitclip.errors import GaitclipError
from gaitclip.study import erasure, model_files
from gaitclip.study.store import Assignment, ReceivedRecord, Store
from gaitclip.study.store.assignments import RELEASED, with_models
from gaitfw import events, record
from gaitfw.link import wire

ERASE_WAIT_S = 20
_REFRESH_S = 30


@dataclass
class Progress:
    """What the receiver shows of one device. `configured`: it has the study's settings."""

    state: str = "waiting"
    status: dict[str, Any] = field(default_factory=dict)
    stored: int = 0
    flagged: int = 0
    visits: int = 0
    configured: bool = False
    problem: str = ""


def dated(raw: bytes, tag: bytes, eras: Sequence[Sequence[int]]) -> ReceivedRecord:
    """Attach the clock error that was found at the end of the record's era, if it has ended.

    A clock that had been set drifted into that error. One that had not was that far out all along.
    """
    try:
        _, _, unix_s, _, _, era, known = record.anchor_of(raw)[0]
    except ValueError:
        return ReceivedRecord(raw, tag)  # The store keeps and flags it.
    for number, start_s, end_s, error_ms, drifted in eras:
        if number == era:
            share = min(1.0, max(0.0, (unix_s - start_s) / max(1, end_s - start_s)))
            return ReceivedRecord(raw, tag, round(error_ms * (share if drifted else 1)), True)
    return ReceivedRecord(raw, tag, 0, bool(known))


def split_records(payload: bytes) -> Iterator[tuple[bytes, bytes]]:
    """The (record, tag) pairs in an answer to READ."""
    while payload:
        tag, payload = payload[: wire.TAG_SIZE], payload[wire.TAG_SIZE :]
        size = record.size_of(payload)
        if not 0 < size <= len(payload):
            raise GaitclipError("The device sent something that is not a journal record.")
        yield payload[:size], tag
        payload = payload[size:]


def _digest(content: bytes) -> str | None:
    return hashlib.sha256(content).hexdigest() if content else None


class Visit:
    """Brings the device to the study's settings and models. `models` are chosen first, once."""

    def __init__(
        self,
        channel: Channel,
        store: Store,
        assignment: Assignment,
        progress: Progress | None = None,
        models: Mapping[str, bytes] | None = None,
    ) -> None:
        self.progress = progress or Progress()
        self._channel = channel
        self._store = store
        self._id = assignment.id
        self._models = {} if self.progress.configured else dict(models or {})
        self._eras: list[list[int]] = []
        self._agreed: tuple[object, int] = (None, 0)
        self._note = ""

    async def run(
        self, stay: bool = False, changed: Callable[[], None] = lambda: None, release: bool = True
    ) -> None:
        """Return when the journal is empty; with `stay`, only once the device stops being live.

        With `release`, the device of a participant who has withdrawn then erases itself.
        """
        progress = self.progress
        acked = [0] * events.LANES
        self._store.database.refuse_if_locked()
        await self._refresh()
        refreshed_ms = self._store.now_ms()
        waiting = False
        while True:
            progress.state = "live" if waiting else "collecting"
            changed()
            request = struct.pack(wire.READ_LAYOUT, *acked, waiting)
            payload = await self._channel.request(wire.READ, request, wire.READ_WAIT_MS / 1000)
            if payload:
                self._keep(payload, acked)
            emptied = not (payload or waiting)
            if emptied or abs(self._store.now_ms() - refreshed_ms) > 1000 * _REFRESH_S:
                await self._refresh()
                refreshed_ms = self._store.now_ms()
                progress.visits += emptied
                # In a walk no answer is ever empty, so this must not wait for one.
                waiting = waiting and progress.status["live"]
            if not payload:
                if release and self._store.assignment(self._id).withdrawn_ms is not None:
                    return await self._release()
                waiting = stay and progress.status["live"]
                if not waiting:
                    break
        await self._channel.request(wire.BYE)

    def _keep(self, payload: bytes, acked: list[int]) -> None:
        pairs = list(split_records(payload))
        result = self._store.ingest(self._id, [dated(raw, tag, self._eras) for raw, tag in pairs])
        self.progress.stored += result.stored
        self.progress.flagged += result.flagged
        # Only now, with the records committed, may the next request let the device forget them.
        for raw, _ in pairs:
            lane, first_seq, count = struct.unpack_from(record.HEADER, raw)[3:]
            if lane < events.LANES:
                acked[lane] = first_seq + count

    async def _refresh(self) -> None:
        status = json.loads(await self._channel.request(wire.STATUS))
        if status["assignment"] != self._id:
            raise GaitclipError("This device belongs to another participant or study.")
        clock = json.loads(await self._channel.request(wire.SET_TIME, self._time))
        self._eras = clock["eras"]
        self.progress.problem = ""
        if not clock["accepted"]:
            self.progress.problem = (
                f"This computer's clock and the device's differ by {clock['error_ms'] // 1000} s, "
                "so the device kept its own. Check this computer's. A sync over USB overrules it."
            )
        status["revision"] = await self._configure(status)
        self.progress.status = status
        self._store.note_sync(self._id, status)

    async def _configure(self, status: Mapping[str, Any]) -> int:
        owner = self._store.assignment(self._id)
        if owner.withdrawn_ms is not None:
            return status["revision"]
        asked = {name: _digest(content) for name, content in self._models.items()}
        if with_models(owner.models, asked) != owner.models:
            model_files.change(self._store, self._id, None, self._models, "receiver")
            owner = self._store.assignment(self._id)
        self._models = {}
        facts = (owner.settings, owner.models, status["baseline"], status.get("files"))
        if (facts, status["revision"]) != self._agreed:
            outcome = await configure(self._channel, self._store, self._id, status)
            self._agreed, self._note = (facts, outcome.revision), outcome.note or self._note
            self.progress.configured = outcome.configured
        self.progress.problem = f"{self.progress.problem} {self._note}".strip()
        return self._agreed[1]

    async def _release(self) -> None:
        """A participant who has withdrawn is recorded no longer, once all is collected."""
        token = erasure.token_of(self._store.keys.read(self._id))
        try:
            await self._channel.request(wire.ERASE, token, wait_s=ERASE_WAIT_S)
        except DeviceRefused:
            self.progress.problem = (
                "The participant withdrew, but this firmware goes on recording. Plug the device "
                "in and run `gaitclip flash --bench`."
            )
            await self._channel.request(wire.BYE)
        else:
            self._store.audit(self._id, RELEASED, {}, "device")

    def _time(self) -> bytes:
        return struct.pack(wire.SET_TIME_LAYOUT, *divmod(self._store.now_ms(), 1000))
