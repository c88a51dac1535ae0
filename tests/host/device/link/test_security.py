"""What a central without the key, or someone who alters packets, can do to a virtual device."""

import asyncio
import contextlib
import struct

import pytest

from gaitclip.device.link.ble import BleChannel
from gaitclip.device.link.channel import LinkLost
from gaitclip.device.receiver import Receiver
from gaitclip.study.api import Study
from gaitfw.link import wire
from support.device import in_trial, walking


async def advertising(trial, **settings):
    """A device, a computer in range, and the device as that computer sees it."""
    assignment, board = trial.enrol("Ada Example", {"mode": "live"} | settings)
    board.parts.imu.wear(walking())
    trial.start(board.run())
    adapter = await trial.air.adapter()
    heard = []
    async with adapter.scanning(lambda device, _: heard.append(device)):
        await trial.wait(lambda: heard)
    return assignment, board, adapter, heard[0]


@pytest.mark.parametrize(
    ("operation", "payload"),
    [
        (wire.READ, struct.pack(wire.READ_LAYOUT, 99, 99, 99, 0)),
        (wire.PUT, b"\0\0\0\0\x07a.model"),
        (wire.SET_TIME, struct.pack(wire.SET_TIME_LAYOUT, 1_900_000_000, 0)),
    ],
)
@in_trial
async def test_the_wrong_key_cannot_read_acknowledge_or_configure(trial, operation, payload):
    _, board, adapter, device = await advertising(trial)
    sent = []
    board.parts.radio.tamper = lambda packet: sent.append(packet) or [packet]
    stranger = BleChannel(adapter, device, bytes(32))
    await stranger.connect()
    with pytest.raises(LinkLost):
        await stranger.request(operation, payload)
    assert [packet[1] for packet in sent] == [wire.CHALLENGE]
    assert board.peek("[lane.acked for lane in app.journal.lanes]") == [0, 0, 0]
    assert board.peek("app.state['known']") == 0 and board.peek("app.service.refused") >= 3
    assert "staged" not in board.parts.flash.fs.listdir("/")


@in_trial
async def test_strangers_who_hold_connections_cannot_keep_the_receiver_out(trial):
    assignment, board, _, device = await advertising(trial)

    async def squat():
        adapter = await trial.air.adapter()
        while True:
            channel = BleChannel(adapter, device, bytes(32))
            with contextlib.suppress(LinkLost):
                await channel.connect()
                await channel.request(wire.STATUS, wait_s=60)
            await channel.close()
            await asyncio.sleep(0.2)

    for _ in range(2):
        trial.start(squat())
    await trial.wait(lambda: len(board.parts.radio.connections) == 2)
    receiver = Receiver(trial.store, await trial.air.adapter())
    trial.start(receiver.run())
    await trial.wait(receiver.all_collected, 30)
    await asyncio.sleep(30)
    assert receiver.progress[assignment.id].state == "live"


@in_trial
async def test_the_device_refuses_and_counts_replayed_altered_and_plain_requests(trial):
    assignment, board, adapter, device = await advertising(trial)
    channel = BleChannel(adapter, device, assignment.key)
    await channel.connect()
    genuine = channel._session.seal(bytes((wire.STATUS, 200)))
    await channel._send(genuine)
    await asyncio.sleep(1)
    answers = []
    board.parts.radio.tamper = lambda packet: answers.append(packet) or [packet]
    later = channel._session.seal(bytes((wire.STATUS, 201)))
    hello = bytes((wire.HELLO, wire.PROTOCOL)) + bytes(16)
    for frame in (genuine, later[:-1] + bytes((later[-1] ^ 1,)), bytes((wire.READ, 1)), hello):
        await channel._send(frame)
    await asyncio.sleep(1)
    assert board.peek("app.service.refused") == 4 and not answers

    # A frame of one connection is worthless in the next, which has fresh keys.
    await channel.close()
    again = BleChannel(adapter, device, assignment.key)
    await again.connect()
    await again._send(later)
    assert b'"refused": 5' in await again.request(wire.STATUS)


@in_trial
async def test_the_host_refuses_and_counts_altered_and_replayed_answers(trial):
    assignment, board, adapter, _ = await advertising(trial)
    whole = []

    def interfere(packet):
        if packet[0] != 0xC0 or packet[1] != wire.SEALED or len(whole) == 2:
            return [packet]
        whole.append(packet)
        return [packet, packet] if len(whole) == 1 else [packet[:-1] + bytes((packet[-1] ^ 1,))]

    board.parts.radio.tamper = interfere
    receiver = Receiver(trial.store, adapter, stay=False)
    trial.start(receiver.run())
    await trial.wait(lambda: receiver.progress[assignment.id].state == "up to date")
    await asyncio.sleep(2)
    with Study(trial.store.folder) as study:
        assert study.fleet().iloc[0]["host_refused"] == 2 and study.validate().sound


@in_trial
async def test_neither_adverts_nor_flash_say_who_wears_the_device(trial):
    assignment, board, _, _ = await advertising(trial, mode="daily", sync_interval_s=30)
    adverts = set()
    for _ in range(150):
        adverts.add(board.parts.radio.advert)
        await asyncio.sleep(1)
    adverts.discard(b"")
    assert len(adverts) >= 3 and {len(advert) for advert in adverts} == {31}
    assert len({advert[:21] for advert in adverts}) == 1
    image = board.parts.flash.image()
    assert assignment.id.encode() in image
    assert b"Ada Example" not in image and trial.store.study_code.encode() not in image
