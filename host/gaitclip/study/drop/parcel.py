"""The parcel format: a label under the kit's key, and sections under their assignments' keys.

So a kit can be told of an erasure after the assignment's key is gone, and erasing that key makes
what lies in the drop unreadable. Parcels are padded to one size, which tells nothing of the day.
"""

import hmac
import json
import re
import secrets
import struct
import zlib
from collections.abc import Mapping
from typing import Any, NamedTuple

from cryptography.exceptions import InvalidTag
from cryptography.hazmat.primitives.ciphers.aead import AESGCM

VERSION = 1
SIZE = 32 * 1024
LARGEST = 512 * SIZE
UP, DOWN = "up", "down"

_MAGIC = b"gaitdrop"
_HEAD = struct.Struct("<8sHI")
_LENGTH = struct.Struct("<I")
_NONCE_SIZE, _TAG_SIZE = 12, 16
_NAME = re.compile(r"([0-9a-f]{8})-(\d{6,9})-[0-9a-f]{8}\.parcel")

Json = dict[str, Any]


class Refused(Exception):
    """Why a file is not taken as a parcel."""


class Parcel(NamedTuple):
    """`sections` are by assignment id, and still encrypted."""

    label: Json
    sections: Mapping[str, bytes]


def title(series: str, number: int) -> str:
    """What a parcel is called in messages. The names of all its copies start so."""
    return f"{series}-{number:06}"


def new_name(series: str, number: int) -> str:
    return f"{title(series, number)}-{secrets.token_hex(4)}.parcel"


def claimed(name: str) -> tuple[str, int] | None:
    """The series and number in a file's name. Only the label vouches for them."""
    found = _NAME.fullmatch(name)
    return (found[1], int(found[2])) if found else None


def lock_section(assignment_key: bytes, content: Json) -> bytes:
    return _encrypt(assignment_key, "section", _packed(content), b"")


def open_section(assignment_key: bytes, section: bytes) -> Json:
    return _unpacked(_decrypt(assignment_key, "section", section, b""))


def encode(kit_key: bytes, direction: str, parcel: Parcel) -> bytes:
    """SIZE bytes, or a multiple if the contents need it."""
    sizes = [[name, len(section)] for name, section in parcel.sections.items()]
    label = _packed(parcel.label | {"sections": sizes})
    body = b"".join([_LENGTH.pack(len(label)), label, *parcel.sections.values()])
    overhead = _HEAD.size + _NONCE_SIZE + _TAG_SIZE
    size = -(-(len(body) + overhead) // SIZE) * SIZE
    head = _HEAD.pack(_MAGIC, VERSION, size)
    return head + _encrypt(kit_key, direction, body.ljust(size - overhead, b"\0"), head)


def decode(kit_key: bytes, direction: str, content: bytes) -> Parcel:
    if not _MAGIC.startswith(content[: len(_MAGIC)]):
        raise Refused("forged or damaged: it is not a parcel")
    if len(content) < _HEAD.size:
        raise Refused(f"cut short, at {len(content)} bytes")
    _, version, size = _HEAD.unpack_from(content)
    if version != VERSION:
        raise Refused(f"forged, or of a newer format ({version}) for which gaitclip needs updating")
    if len(content) < size:
        raise Refused(f"cut short, at {len(content):,} of {size:,} bytes")
    body = _decrypt(kit_key, direction, content[_HEAD.size :], content[: _HEAD.size])
    at = _LENGTH.size + _LENGTH.unpack_from(body)[0]
    label, sections = _unpacked(body[_LENGTH.size : at]), {}
    for name, length in label.pop("sections"):
        sections[name] = body[at : at + length]
        at += length
    return Parcel(label, sections)


def _cipher(key: bytes, purpose: str) -> AESGCM:
    return AESGCM(hmac.digest(key, b"parcel " + purpose.encode(), "sha256"))


def _encrypt(key: bytes, purpose: str, plain: bytes, head: bytes) -> bytes:
    nonce = secrets.token_bytes(_NONCE_SIZE)
    return nonce + _cipher(key, purpose).encrypt(nonce, plain, head)


def _decrypt(key: bytes, purpose: str, sealed: bytes, head: bytes) -> bytes:
    try:
        return _cipher(key, purpose).decrypt(sealed[:_NONCE_SIZE], sealed[_NONCE_SIZE:], head)
    except (InvalidTag, ValueError):
        raise Refused("forged or damaged: it does not match its key") from None


def _packed(content: Json) -> bytes:
    text = json.dumps(content, separators=(",", ":"), default=lambda blob: {"$": blob.hex()})
    return zlib.compress(text.encode())


def _unpacked(packed: bytes) -> Json:
    def revived(one: Json) -> Json | bytes:
        return bytes.fromhex(one["$"]) if one.keys() == {"$"} else one

    return json.loads(zlib.decompress(packed), object_hook=revived)
