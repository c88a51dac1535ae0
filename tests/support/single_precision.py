"""The interpreter with every stored float rounded to 32 bits, as on an ESP32.

Each `f64.store` in the WebAssembly code gets a demote and a promote in front of it. That covers
every Python float and array element. Values inside one ulab call keep their extra digits.
"""

import shutil

from gaitclip.virtual.interpreter import interpreter_folder

CODE_SECTION, F64_STORE, ROUND_TO_SINGLE = 10, 0x39, b"\xb6\xbb"
# How many LEB128 numbers follow an opcode, and how many plain bytes.
NUMBERS = {
    **dict.fromkeys([2, 3, 4, 6, 7, 8, 9, 0x0C, 0x0D, 0x10, 0x12, 0x18, *range(0x20, 0x27)], 1),
    **dict.fromkeys([0x3F, 0x40, 0x41, 0x42, 0xD0, 0xD2], 1),
    **dict.fromkeys([0x11, 0x13, *range(0x28, 0x3F)], 2),
}
PREFIXED_NUMBERS = {8: 2, 9: 1, 10: 2, 11: 1, 12: 2, 13: 1, 14: 2, 15: 1, 16: 1, 17: 1}
BYTES = {0x43: 4, 0x44: 8}


def read(data, at):
    value = shift = 0
    while True:
        value |= (data[at] & 127) << shift
        at, shift = at + 1, shift + 7
        if data[at - 1] < 128:
            return value, at


def number(value):
    return bytes((value & 127 | 128,)) + number(value >> 7) if value > 127 else bytes((value,))


def rounded_function(body):
    groups, at = read(body, 0)
    for _ in range(2 * groups):
        _, at = read(body, at)
    out = bytearray(body[:at])
    while at < len(body):
        start, opcode = at, body[at]
        at += 1 + BYTES.get(opcode, 0)
        count = NUMBERS.get(opcode, 0)
        if opcode in (0x0E, 0x1C, 0xFC):
            first, at = read(body, at)
            count = {0x0E: first + 1, 0x1C: first, 0xFC: PREFIXED_NUMBERS.get(first, 0)}[opcode]
        for _ in range(count):
            _, at = read(body, at)
        out += ROUND_TO_SINGLE * (opcode == F64_STORE) + body[start:at]
    return number(len(out)) + out


def rounded_module(wasm):
    at = 8
    while wasm[at] != CODE_SECTION:
        size, after = read(wasm, at + 1)
        at = after + size
    head = wasm[: at + 1]
    count, at = read(wasm, read(wasm, at + 1)[1])
    section = bytearray(number(count))
    for _ in range(count):
        size, at = read(wasm, at)
        section += rounded_function(wasm[at : at + size])
        at += size
    return head + number(len(section)) + section + wasm[at:]


def single_precision_folder(folder):
    shutil.copytree(interpreter_folder(), folder, dirs_exist_ok=True)
    wasm = folder / "micropython-ulab.wasm"
    wasm.write_bytes(rounded_module(wasm.read_bytes()))
    return folder
