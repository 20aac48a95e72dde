"""An event loop whose clock jumps ahead whenever every task is asleep: a seed then replays exactly, and fast."""

import asyncio
import selectors
import sys
import time
from collections.abc import Coroutine
from contextlib import ExitStack
from typing import Any, TypeVar
from unittest import mock

T = TypeVar("T")


class _Skipping(selectors.SelectSelector):
    now = 0.0

    def select(self, timeout: float | None = None) -> list[Any]:
        assert timeout is not None, "every task is waiting for another"
        self.now += timeout
        return []


class _Loop(asyncio.SelectorEventLoop):
    def __init__(self) -> None:
        self._clock = _Skipping()
        super().__init__(self._clock)

    def time(self) -> float:
        return self._clock.now


def run_in_virtual_time(work: Coroutine[Any, Any, T]) -> T:
    with asyncio.Runner(loop_factory=_Loop) as runner, ExitStack() as patches:
        modules = [module for name, module in sys.modules.items() if name.startswith("dmabo_agent")]
        for module in [one for one in modules if getattr(one, "monotonic", None) is time.monotonic] + [time]:
            patches.enter_context(mock.patch.object(module, "monotonic", runner.get_loop().time))
        return runner.run(work)
