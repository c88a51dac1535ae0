"""Checks a MicroPython image, and writes it with esptool."""

from collections.abc import Callable
from pathlib import Path

import esptool
from esptool import cmds
from esptool.targets import CHIP_DEFS

from gaitclip.device.boards import Board
from gaitclip.errors import GaitclipError
from gaitfw import files

_IMAGE_MAGIC = 0xE9
_PARTITION_TABLE = 0x8000
_PARTITION_MAGIC = b"\xaa\x50"
_FILESYSTEM = 0x200000
_LARGEST = 16 << 20


def chip_of(image: bytes) -> str | None:
    """The chip that an image's header names."""
    chips = {getattr(rom, "IMAGE_CHIP_ID", None): name for name, rom in CHIP_DEFS.items()}
    is_image = len(image) >= 24 and image[0] == _IMAGE_MAGIC
    return chips.get(int.from_bytes(image[12:14], "little")) if is_image else None


def read_image(path: Path, board: Board) -> bytes:
    """Return the image if it is a whole one for this board's chip, with ulab in it."""
    if path.stat().st_size > _LARGEST:
        raise GaitclipError(f"{path} is larger than any ESP32's flash, so it is not an image.")
    image = path.read_bytes()
    if len(image) < 24 or image[0] != _IMAGE_MAGIC:
        raise GaitclipError(f"{path} is not an ESP32 image. Use the .bin file, not .uf2 or .elf.")
    if chip_of(image) != board.chip:
        raise GaitclipError(
            f"{path} is an image for {chip_of(image) or 'an unknown chip'}, but the "
            f"{board.title} has an {board.chip}."
        )
    if not image[_PARTITION_TABLE - board.image_offset :].startswith(_PARTITION_MAGIC):
        raise GaitclipError(
            f"{path} has no partition table, so it is only part of an image. Use the combined "
            "file, which a build calls firmware.bin."
        )
    if b"ulab" not in image:
        raise GaitclipError(f"{path} does not include ulab. docs/trial.md says where to get one.")
    return image


def write_image(
    port: str, board: Board, image: bytes, may_erase: Callable[[str, bool], None]
) -> None:
    """Erase the chip and write `image`.

    First `may_erase` is told the device id and whether gaitclip files are there; it raises to stop.
    """
    try:
        with cmds.detect_chip(port) as rom:
            chip = rom.CHIP_NAME.lower().replace("-", "")
            if chip != board.chip:
                raise GaitclipError(
                    f"The chip on {port} is an {chip}, but the {board.title} has an {board.chip}. "
                    "Check --board."
                )
            loader = cmds.run_stub(rom)
            cmds.attach_flash(loader)
            root = cmds.read_flash(loader, _FILESYSTEM, 0x2000, no_progress=True) or b""
            may_erase(
                bytes(loader.read_mac("BASE_MAC")).hex(), files.INSTALLATION[1:].encode() in root
            )
            cmds.write_flash(loader, [(board.image_offset, image)], erase_all=True)
            # The usual reset goes by way of RTS, which cannot end a loader entered by hand.
            if board.loader_usb_id:
                cmds.reset_chip(loader, "watchdog-reset")
            else:
                cmds.reset_chip(loader)
    except (esptool.FatalError, OSError) as error:
        raise GaitclipError(
            f"esptool could not write the image: {error}\nA board with native USB must be in its "
            "ROM loader: hold BOOT while plugging it in."
        ) from error
