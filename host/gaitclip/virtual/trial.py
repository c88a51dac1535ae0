"""A study on virtual boards, in simulated time: what the demo, the soak run and tests share."""

import asyncio
import contextlib
from collections.abc import AsyncIterator, Callable, Coroutine, Mapping
from os import PathLike
from typing import Any

from gaitclip.device.boards import DEFAULT_BOARD
from gaitclip.errors import GaitclipError
from gaitclip.study.settings import checked
from gaitclip.study.store import Assignment, Store
from gaitclip.virtual.air import Air
from gaitclip.virtual.board import VirtualBoard
from gaitclip.virtual.factory import flashed_board
from gaitfw import VERSION


class Trial:
    """Its clock reads `start_unix_s` when it is made, and then follows the event loop's."""

    def __init__(
        self, folder: str | PathLike[str], start_unix_s: float, tasks: asyncio.TaskGroup
    ) -> None:
        self._loop = asyncio.get_running_loop()
        self._offset_s = start_unix_s - self._loop.time()
        self._tasks = tasks
        self._started: list[asyncio.Task[Any]] = []
        self._boards: list[VirtualBoard] = []
        self.air = Air()
        self.store = Store(folder, create=True, clock=self.unix_s)

    def unix_s(self) -> float:
        return self._offset_s + self._loop.time()

    def enrol(
        self,
        participant: str,
        settings: Mapping[str, Any] | None = None,
        board_name: str = DEFAULT_BOARD,
        timezone: str = "UTC",
        **options: Any,
    ) -> tuple[Assignment, VirtualBoard]:
        """Give a participant a new board, in range and switched off. `options`: flashed_board's."""
        full = checked(settings or {})
        device_id = f"virtual-{len(self._boards) + 1}"
        assignment = self.store.assign(
            participant, device_id, board_name, full, "virtual", timezone
        )
        board = flashed_board(board_name, (assignment.id, assignment.key, full), **options)
        self.store.activate(assignment.id, {"firmware": VERSION}, "virtual")
        self._boards.append(board)
        self.start(board.parts.radio.run(self.air))
        return assignment, board

    def start(self, work: Coroutine[Any, Any, Any]) -> asyncio.Task[Any]:
        """Run `work` in the background until the trial ends. If it fails, so does the trial."""
        self._started = [task for task in self._started if not task.done()]
        self._started.append(self._tasks.create_task(work))
        return self._started[-1]

    async def wait(
        self, condition: Callable[[], object], limit_s: float = 120, every_s: float = 0.05
    ) -> None:
        end_s = self._loop.time() + limit_s
        while not condition():
            if self._loop.time() > end_s:
                raise GaitclipError(f"The virtual trial waited {limit_s:g} simulated s in vain.")
            await asyncio.sleep(every_s)

    async def close(self) -> None:
        # Newest first, so that receivers hang up while the radios still work.
        for task in reversed(self._started):
            # Python 3.11's wait_for, which Bumble uses, can swallow a cancellation.
            while task.cancel():
                await asyncio.wait([task], timeout=5)
        for board in self._boards:
            board.close()
        self.store.close()


@contextlib.asynccontextmanager
async def virtual_trial(folder: str | PathLike[str], start_unix_s: float) -> AsyncIterator[Trial]:
    """Use it inside `timeline.simulate`."""
    try:
        async with asyncio.TaskGroup() as tasks:
            trial = Trial(folder, start_unix_s, tasks)
            try:
                yield trial
            finally:
                await trial.close()
    except ExceptionGroup as group:
        raise group.exceptions[0] from None
