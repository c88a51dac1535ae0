"""Event codes, and the encoding that the journal and the link share.

An event is a tuple `(code, t, field, ...)`. `t` is a sample count. Fields are integers, short
strings or None, in the order and units that `event_schema` gives. Codes and field positions are
never reused: a new field goes at the end, and trailing fields that are None may be left off.
"""

STEP = 1
STRIDE = 2
TURN = 3
ACTIVITY = 4
BATTERY = 5
UNAVAILABLE = 6
SECURITY = 7
CALIBRATION = 8
BOUT = 16
FESTINATION = 17
FOG_ONSET = 18
FOG = 19
CUE = 20
DOSE = 21
WALK_TEST = 22
GAP = 23
BOOT = 24
CLOCK = 25
LOSS = 26
SHUTDOWN = 27
SETTINGS = 28
FAULT = 29
CUE_START = 30
FALL = 31
FALL_END = 32
QUALITY = 33

# Why a value is None; `event_schema.REASONS` has the text.
NO_PREVIOUS_STEP = 1
IRREGULAR = 2
NO_HEIGHT = 3
NOT_CALIBRATED = 4
NO_GYRO = 5
NO_FOOT_REST = 6
CLIPPED = 7
IMPLAUSIBLE = 8
TOO_FEW_STEPS = 9
ON_THE_SPOT = 10
PLACEMENT = 11
CUT_SHORT = 12

# The journal has one lane for each priority, and gives up the lowest first when it is full.
DETAIL_LANE = 0
CONTEXT_LANE = 1
CORE_LANE = 2
LANES = 3


def lane_of(code: int) -> int:
    return DETAIL_LANE if code <= STRIDE else CONTEXT_LANE if code < BOUT else CORE_LANE


def put_value(out: bytearray, value: "int | str | None") -> None:
    """Append a varint: 0 for None, odd for a zigzag integer, even for the length of a string."""
    text = None
    if value is None:
        number = 0
    elif isinstance(value, str):
        text = value.encode()
        number = 2 * len(text) + 2
    else:
        number = 4 * value + 1 if value >= 0 else -4 * value - 1
    while number > 127:
        out.append(number & 127 | 128)
        number >>= 7
    out.append(number)
    if text:
        out.extend(text)


def get_value(data: bytes, at: int) -> "tuple[int | str | None, int]":
    """Return the value at offset `at` and the offset after it, or raise ValueError."""
    number = shift = 0
    while True:
        if at >= len(data) or shift > 49:
            raise ValueError("broken number")
        byte = data[at]
        at += 1
        number |= (byte & 127) << shift
        shift += 7
        if byte < 128:
            break
    if number & 1:
        return (-(number + 1 >> 2) if number & 2 else number >> 2), at
    if not number:
        return None, at
    end = at + number // 2 - 1
    if end > len(data):
        raise ValueError("broken text")
    return str(data[at:end], "utf-8"), end


def encode(out: bytearray, event: tuple, base: int) -> None:
    """Append `event`, with its time relative to the sample count `base`."""
    size = len(event)
    while event[size - 1] is None:
        size -= 1
    out.append(event[0])
    out.append(size - 2)
    put_value(out, event[1] - base)
    for index in range(2, size):
        put_value(out, event[index])
