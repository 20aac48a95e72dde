"""Runs measurements in processes of their own, each on one thread, and optionally remembers their results."""

import hashlib
import logging
import multiprocessing
import os
import pickle
import sys
from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any


@dataclass(frozen=True)
class Jobs:
    cache: Path | None
    processes: int

    def map(self, function: Callable[..., Any], calls: Iterable[tuple]) -> list[Any]:
        return self._run(function, list(calls), self.processes)

    def alone(self, function: Callable[..., Any], *arguments: Any) -> Any:
        """For timings and memory: a fresh process, with nothing else running."""
        return self._run(function, [arguments], 1)[0]

    def _run(self, function: Callable[..., Any], calls: list[tuple], processes: int) -> list[Any]:
        os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1", GRPC_VERBOSITY="NONE")
        with ProcessPoolExecutor(processes, multiprocessing.get_context("spawn")) as pool:
            files = [self._file(function, call) for call in calls]
            pending = [
                None if file and file.exists() else pool.submit(_call, function, call, file)
                for call, file in zip(calls, files, strict=True)
            ]
            return [
                job.result() if job else pickle.loads(f.read_bytes()) for job, f in zip(pending, files, strict=True)
            ]

    def _file(self, function: Callable[..., Any], call: tuple) -> Path | None:
        words = "-".join(str(part) for part in call if isinstance(part, str | int))
        name = f"{function.__name__}-{words}-{hashlib.sha256(repr(call).encode()).hexdigest()[:8]}"
        return self.cache and self.cache / name


def _call(function: Callable[..., Any], arguments: tuple, file: Path | None) -> Any:
    logging.disable(logging.WARNING)  # wrong readings and failed experiments are what some parts are about
    result = function(*arguments)
    print(f"done: {function.__name__}{arguments}", file=sys.stderr, flush=True)
    if file:
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_bytes(pickle.dumps(result))
    return result
