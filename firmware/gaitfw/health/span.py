"""A trouble that lasts, reported as consecutive events."""

from micropython import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

# In samples. A long trouble is reported this often, so a power cut forgets little of it.
_PIECE = const(30_000)


class Span:
    """Emits `(code, start, end) + fields`. `start` is None while all is well."""

    start: int | None = None

    def __init__(self, emit: "Callable[[tuple], None]", code: int, *fields: str) -> None:
        self._emit = emit
        self._code = code
        self._fields = fields

    def update(self, troubled: bool, now: int, since: int | None = None) -> None:
        """A trouble that is known to have begun earlier, at `since`, is reported at once."""
        start = self.start
        if start is None:
            if troubled:
                self.start = now
                if since is not None:
                    self._emit((self._code, since, now) + self._fields)
        elif not troubled or now - start >= _PIECE:
            self.start = now if troubled else None
            if now > start:
                self._emit((self._code, start, now) + self._fields)
