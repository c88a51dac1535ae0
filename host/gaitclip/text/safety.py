"""Keeps text that users typed from acting as a path, a terminal command or a formula."""

import hashlib
import re
import unicodedata

_PLAIN = re.compile(r"[A-Za-z0-9]+([_-][A-Za-z0-9]+)*")
_WINDOWS_DEVICE = re.compile(r"con|prn|aux|nul|(com|lpt)\d", re.IGNORECASE)
_FORMULA_STARTS = ("=", "+", "-", "@")


def safe_name(text: str) -> str:
    """A file name stem that works on every system and in a URL, and differs for different text.

    Letter case is kept, as a study has no two participants who differ by case alone.
    """
    if len(text) <= 64 and _PLAIN.fullmatch(text) and not _WINDOWS_DEVICE.fullmatch(text):
        return text
    letters = unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode()
    readable = "-".join(re.findall(r"[A-Za-z0-9]+", letters))[:40] or "id"
    digest = hashlib.sha256(text.encode(errors="backslashreplace")).hexdigest()
    # No plain name holds two hyphens in a row.
    return f"{readable}--{digest[:12]}"


def printable(text: object) -> str:
    """`text` on one line, with control and direction characters spelled out."""
    return "".join(
        character if character.isprintable() else ascii(character)[1:-1] for character in str(text)
    )


def spreadsheet_text(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would run as a formula.

    Text that starts with an apostrophe gets one too, so removing one always restores it.
    """
    risky = text.lstrip().startswith(_FORMULA_STARTS) or text.startswith(("'", "\t", "\r"))
    return "'" + text if risky else text
