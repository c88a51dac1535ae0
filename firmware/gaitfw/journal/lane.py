"""One lane of the journal: a run of sequence numbers, kept in files of whole records.

A file is named after its lane and the sequence number it starts at. The newest is never removed,
so the numbering survives a reboot. Only what is on flash is ever sent, so a number that a power cut
frees for reuse has not left the device.
"""

from micropython import const

from gaitfw import files, record

# Just under four littlefs blocks.
_FILE_BYTES = const(16300)
_SMALLEST_EVENT = const(3)


class Lane:
    """Events below `acked` are the host's or are lost; those below `written` are on flash."""

    def __init__(self, folder: str, number: int, names: list[str], acked: int) -> None:
        self.number = number
        self._prefix = "%s/%d-" % (folder, number)
        self.starts = sorted(int(name[2:], 16) for name in names if name[0] == str(number))
        self.written = acked
        self.newest: bytes | None = None
        self._size = _FILE_BYTES
        # Where in the oldest file the unacknowledged records begin, at the earliest.
        self._offset = 0
        if self.starts:
            self._recover(acked)
            acked = max(acked, self.starts[0])
        self.acked = acked

    def append(self, raw: bytes) -> bool:
        """Write the next record. Return whether that began a new file."""
        _, first_seq, count = record.check(raw)
        began = self._size + len(raw) > _FILE_BYTES
        # Nothing is allocated after the write, so that a MemoryError cannot make it happen twice.
        starts = (
            self.starts + [first_seq] if began and first_seq not in self.starts else self.starts
        )
        files.write(self._path(starts[-1]), raw, "ab")
        self.starts = starts
        if began:
            self._size = 0
        self._size += len(raw)
        self.written = first_seq + count
        return began

    def read(self, budget: int) -> tuple[list[bytes], int]:
        """Return records that follow on from each other, and the sequence number they start at.

        That is `acked`, unless damage or failed writes took the events from there on.
        """
        found: list[bytes] = []
        begin = expected = self.acked
        for start in self.starts:
            oldest = start == self.starts[0]
            with open(self._path(start), "rb") as file:
                for after, raw, first_seq, end in record.scan(file, self._offset if oldest else 0):
                    if end <= expected:
                        if oldest and not found:
                            self._offset = after
                        continue
                    if found and (first_seq > expected or len(raw) > budget):
                        return found, begin
                    if not found:
                        begin = max(begin, first_seq)
                    found.append(raw)
                    budget -= len(raw)
                    expected = end
        return found, begin if found else self.written

    def acknowledge(self, upto: int) -> None:
        """Let go of the events below `upto`."""
        self.acked = max(self.acked, min(upto, self.written))
        while len(self.starts) > 1 and self.starts[1] <= self.acked:
            files.remove(self._path(self.starts[0]))
            self._offset = 0
            self.starts.pop(0)

    def unix_s(self, position: int) -> int | None:
        """When the file at `position` in `starts` was begun."""
        with open(self._path(self.starts[position]), "rb") as file:
            for _, raw, _, _ in record.scan(file):
                return record.anchor_of(raw)[0][2]
        return None

    def _path(self, start: int) -> str:
        return "%s%08x" % (self._prefix, start)

    def _recover(self, acked: int) -> None:
        end = self.starts[-1]
        good = 0
        with open(self._path(end), "rb") as file:
            for found in record.scan(file):
                good, self.newest, _, end = found
            size = file.seek(0, 2)
        # Unreadable bytes at the end may have held events that were sent: skip as many numbers
        # as could fit there, and leave that file alone.
        self.written = max(acked, end + (size - good + _SMALLEST_EVENT - 1) // _SMALLEST_EVENT)
        if self.written == end:
            self._size = size
