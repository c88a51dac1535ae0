"""The journal on MicroPython's own littlefs, over a RAM disk that can lose power."""

from support.device import native_micropython

PRELUDE = """
import os, vfs

class System:
    now = 0
    ticks_ms = staticmethod(lambda: System.now)
    ticks_diff = staticmethod(lambda a, b: a - b)
    ticks_add = staticmethod(lambda a, b: a + b)
sys.modules["gaitfw.drivers.system"] = System
from gaitfw import events, files, record
from gaitfw.decoding import decode_record
from gaitfw.journal.journal import Journal

class Disk:
    def __init__(self, data):
        self.data = data
        self.before_write = None
    def readblocks(self, block, buffer, offset=0):
        at = block * 4096 + offset
        buffer[:] = self.data[at:at + len(buffer)]
    def writeblocks(self, block, buffer, offset=0):
        at = block * 4096 + offset
        if self.before_write:
            self.before_write(at, bytes(buffer))
        self.data[at:at + len(buffer)] = buffer
    def ioctl(self, operation, block):
        if operation == 6:
            self.writeblocks(block, b"\\xff" * 4096)
        return {4: len(self.data) // 4096, 5: 4096}.get(operation, 0)

def mounted(disk, fresh=False):
    if fresh:
        vfs.VfsLfs2.mkfs(disk)
    else:
        vfs.umount("/f")
    vfs.mount(vfs.VfsLfs2(disk), "/f")
    return opened()

def opened():
    acked = files.load("/f/state").get("acked", [0, 0, 0])
    return Journal("/f/journal", lambda: (1, 0, System.now // 1000, 0, 0, 1, 1), acked)

def settle(journal):
    while journal.due():
        journal.write()

def collect(journal):
    found = []
    journal.flush()
    while records := journal.read():
        for raw in records:
            lane, first_seq, _, run = decode_record(raw)
            found += [(lane, first_seq + at) + event for at, event in enumerate(run)]
            journal.lanes[lane].acknowledge(first_seq + len(run))
    return found

disk = Disk(bytearray(b"\\xff" * 4096 * blocks))
journal = mounted(disk, True)
"""


def run(code, blocks=48):
    return native_micropython(PRELUDE + code, blocks=blocks)


def test_a_power_cut_at_every_block_write_loses_nothing_that_was_written():
    cuts, problems = run("""
for t in range(2500):
    journal.add((events.STEP, t, 600))
    settle(journal)
journal.flush()

log = []
start = bytes(disk.data)
safe = [2500, 0, 0]
taken = [0, 0, 0]
disk.before_write = lambda at, data: log.append((at, data, list(safe), list(taken)))
for t in range(2500, 2900):
    System.now += 500
    journal.add((events.STEP, t, 600))
    if t % 100 == 0:
        journal.add((events.FOG, t // 100 - 25, 7))
    while journal.due():
        journal.write()
        safe = [lane.written for lane in journal.lanes]
    if t == 2800:
        taken = list(safe)
        for lane in journal.lanes:
            lane.acknowledge(taken[lane.number])
        files.save("/f/state", {"acked": taken})

image = bytearray(start)
problems = []
for cut, (at, data, safe, taken) in enumerate(log):
    torn = bytearray(image)
    torn[at:at + len(data) // 2] = data[:len(data) // 2]
    image[at:at + len(data)] = data
    journal = mounted(Disk(torn))
    # Skip what the host is known to hold but for its last 100, to keep this quick.
    journal.lanes[0].acked = max(journal.lanes[0].acked, 2400)
    after = [lane.written for lane in journal.lanes]
    journal.add((events.STEP, after[0], 600))
    found = collect(journal)
    for lane in (0, 2):
        # Each event's time is its sequence number.
        seqs = [event[1] for event in found if event[0] == lane and event[1] == event[3]]
        wanted = list(range(max(taken[lane], 2400 * (lane == 0)), after[lane] + (lane == 0)))
        if after[lane] < safe[lane] or seqs[len(seqs) - len(wanted):] != wanted:
            problems.append((cut, lane))
result = len(log), problems
""")
    assert cuts > 100 and problems == []


def test_when_flash_fills_steps_go_first_and_the_loss_is_recorded():
    kept, losses = run("""
for t in range(30000):
    System.now += 500
    journal.add((events.STEP, t, 600))
    if t % 50 == 0:
        journal.add((events.TURN, t, t + 9, 90))
    if t % 500 == 0:
        journal.add((events.FOG, t, t + 9))
    settle(journal)
journal.flush()
found = collect(opened())
codes = (events.STEP, events.TURN, events.FOG)
kept = [[event[1] for event in found if event[2] == code] for code in codes]
result = [(seqs[0], len(seqs)) for seqs in kept], [e[4:] for e in found if e[2] == events.LOSS]
""")
    (first_step, steps), (_, turns), (_, freezes) = kept
    assert (turns, freezes) == (600, 60)
    assert first_step > 0 and first_step + steps == 30000
    assert [seq for _, first, count, *_ in losses for seq in range(first, first + count)] == list(
        range(first_step)
    )
    assert all(lane == 0 and why == "full" and a < b for lane, _, _, why, a, b in losses)


def test_every_missing_number_is_explained_even_after_the_oldest_freezes_go():
    unexplained, freezes = run("""
for t in range(12000):
    System.now += 500
    journal.add((events.STEP, t, 600))
    if t % 2:
        journal.add((events.FOG, t, t + 9))
    settle(journal)
found = collect(journal)
missing = [set(range(lane.written)) for lane in journal.lanes]
for event in found:
    missing[event[0]].discard(event[1])
    if event[2] == events.LOSS:
        missing[event[4]] -= set(range(event[5], event[5] + event[6]))
result = [len(seqs) for seqs in missing], sum(event[2] == events.FOG for event in found)
""")
    assert unexplained == [0, 0, 0] and 1000 < freezes < 6000


def test_damage_costs_only_its_record_and_no_number_is_used_twice():
    seqs, losses = run("""
for t in range(5):
    journal.add((events.STEP, t, 600))
    journal.flush()
with open("/f/journal/0-00000000", "r+b") as file:
    size = file.seek(0, 2)
    for at in (size // 2, size - 3):
        file.seek(at)
        file.write(b"xx")
journal = opened()
journal.add((events.STEP, 5, 600))
found = collect(journal)
result = [e[1] for e in found if e[0] == 0], [e[4:8] for e in found if e[2] == events.LOSS]
""")
    assert seqs[:3] == [0, 1, 3] and len(seqs) == 4 and seqs[3] >= 5
    assert losses == [[0, 2, 1, "flash_error"], [0, 4, seqs[3] - 4, "flash_error"]]


def test_while_flash_refuses_writes_freezes_wait_in_memory_and_steps_give_way():
    freezes, steps, lost = run("""
def refuse(at, data):
    raise OSError(5)
disk.before_write = refuse
for t in range(2000):
    System.now += 500
    journal.add((events.STEP, t, 600))
    if t % 400 == 0:
        journal.add((events.FOG, t, t + 9))
    settle(journal)
disk.before_write = None
vfs.umount("/f")
vfs.mount(vfs.VfsLfs2(disk), "/f")
System.now += 5000
settle(journal)
found = collect(journal)
count = lambda code: sum(event[2] == code for event in found)
result = count(events.FOG), count(events.STEP), [e[6:8] for e in found if e[2] == events.LOSS]
""")
    assert freezes == 5 and lost == [[2000 - steps, "flash_error"]]
