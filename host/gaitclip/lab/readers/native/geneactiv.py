"""GENEActiv `.bin` files: a header of text, then pages of 300 samples in hexadecimal."""

import re
from collections.abc import Iterator
from datetime import datetime, timedelta
from typing import IO

import numpy as np
from numpy.typing import NDArray

from gaitclip.device.recording import Source
from gaitclip.errors import GaitclipError
from gaitclip.lab.readers.native.logged import Blocks, Logged, Request, cut_short, damage_notes
from gaitclip.lab.readers.start_time import stated_offset

_PAGE_MARK = b"Recorded Data"
_PAGE_DIGITS = 300 * 12
_BATCH_BYTES = 500_000
_PAGE_TIME = re.compile(rb"Page Time:(\d+)-(\d+)-(\d+) (\d+):(\d+):(\d+)[:.](\d+)")
_EPOCH = datetime(1970, 1, 1)


def read(file: IO[bytes], request: Request) -> Logged:
    header, mark, rest = file.read(_BATCH_BYTES).partition(_PAGE_MARK)
    text = header.decode("latin-1")
    gains, offsets = (
        np.array([_number(text, f"{axis} {name}") for axis in "xyz"]) for name in ("gain", "offset")
    )
    rate_hz = _number(text, "Measurement Frequency")
    if rate_hz <= 0 or not gains.all():
        raise GaitclipError("its header gives a rate or a gain of zero. Extract it again.")
    blocks = Blocks(rate_hz)
    count = damaged = 0
    last_whole = True
    for pages in _pages(file, rest, request) if mark else ():
        parsed = list(map(_page, pages))
        count += len(parsed)
        last_whole = parsed[-1] is not None
        whole = [page for page in parsed if page]
        damaged += len(parsed) - len(whole)
        if whole:
            starts_s, samples = zip(*whole, strict=True)
            acc_g = (100 * _counts(b"".join(samples)) - offsets) / gains
            blocks.add(np.array(starts_s), np.full(len(whole), _PAGE_DIGITS // 12), acc_g)
    notes = ["Calibrated with the gains and offsets in its header"]
    promised = re.search(r"Number of Pages: *(\d+)", text)
    if promised and int(promised[1]) > count:
        notes.append(cut_short(f"it has {count:,} of {int(promised[1]):,} pages"))
    elif not last_whole:
        notes.append(cut_short("its last page is incomplete"))
    notes += damage_notes(damaged - (not last_whole), "pages")
    start = (_EPOCH + timedelta(seconds=blocks.first_s or 0)).replace(tzinfo=stated_offset(text))
    serial = re.search(r"Serial Code: *(\w+)", text)
    return blocks.finish(Source("GENEActiv", start, serial=serial and serial[1]), notes)


def _number(header: str, name: str) -> float:
    if not (match := re.search(rf"(?m)^{name}: *(-?\d+(?:[.,]\d+)?)", header)):
        raise GaitclipError(
            f"its GENEActiv header has no {name!r}, so it is damaged or cut short. Extract it "
            "from the logger again."
        )
    return float(match[1].replace(",", "."))


def _pages(file: IO[bytes], rest: bytes, request: Request) -> Iterator[list[bytes]]:
    done = _BATCH_BYTES
    while data := file.read(_BATCH_BYTES):
        request.progress(done := done + len(data))
        *pages, rest = (rest + data).split(_PAGE_MARK)
        rest = rest[-_BATCH_BYTES:]
        if pages:
            yield pages
    yield rest.split(_PAGE_MARK)


def _page(page: bytes) -> tuple[float, bytes] | None:
    """A page's time and samples, or None if it is damaged."""
    stamp, digits = _PAGE_TIME.search(page), page.rstrip().rpartition(b"\n")[2]
    if not stamp or len(digits) != _PAGE_DIGITS:
        return None
    year, month, day, hour, minute, second, ms = map(int, stamp.groups())
    try:
        start = datetime(year, month, day, hour, minute, second, 1000 * ms)
        return (start - _EPOCH).total_seconds(), bytes.fromhex(digits.decode())
    except (ValueError, OverflowError):
        return None


def _counts(data: bytes) -> NDArray:
    """Each sample's six bytes begin with three signed numbers of 12 bits."""
    rows = np.frombuffer(data, np.uint8).reshape(-1, 6).astype(np.int32)
    x, y, z = (
        rows[:, 0] << 4 | rows[:, 1] >> 4,
        (rows[:, 1] & 15) << 8 | rows[:, 2],
        rows[:, 3] << 4 | rows[:, 4] >> 4,
    )
    return (np.stack([x, y, z], axis=1) ^ 2048) - 2048
