"""An asyncio loop in simulated time: whenever every task is waiting, the clock jumps ahead."""

import asyncio
import selectors
from collections.abc import Coroutine
from typing import Any, TypeVar

_Result = TypeVar("_Result")


class _Selector(selectors.SelectSelector):
    now_s = 0.0

    def select(self, timeout: float | None = None) -> list[Any]:
        if timeout is None:
            raise RuntimeError("every task waits for something that cannot happen")
        self.now_s += timeout
        return []


class _Loop(asyncio.SelectorEventLoop):
    def __init__(self) -> None:
        self._clock = _Selector()
        super().__init__(self._clock)
        # After days of simulated time a float no longer resolves nanoseconds.
        self._clock_resolution = 1e-6

    def time(self) -> float:
        return self._clock.now_s


def simulate(main: Coroutine[Any, Any, _Result]) -> _Result:
    """Like asyncio.run, for tasks that use no threads or sockets."""
    with asyncio.Runner(loop_factory=_Loop) as runner:
        return runner.run(main)
