"""A worker process's entry point. It reads its sites from standard input, and replies with its port or an error."""

from __future__ import annotations

import asyncio
import contextlib
import logging
import os
import pickle
import sys
import threading
from pathlib import Path
from typing import IO

from threadpoolctl import threadpool_limits

from dmabo.runtime.logs import failures_once, show_logs
from dmabo.runtime.signals import until_signalled
from dmabo_agent.rpc.host import hosting
from dmabo_agent.rpc.service import serving
from dmabo_common.errors import DmaboError
from dmabo_common.schema.site import Site


async def serve(journals: dict[Path | None, list[Site]], reply: IO[bytes]) -> None:
    loop, orphaned = asyncio.get_running_loop(), asyncio.Event()

    def wait_for_end_of_input() -> None:
        os.read(0, 1)
        with contextlib.suppress(RuntimeError):  # the loop has already ended
            loop.call_soon_threadsafe(orphaned.set)

    threading.Thread(target=wait_for_end_of_input, daemon=True).start()
    async with hosting(journals) as host, serving(host, "127.0.0.1:0") as port:
        with reply:
            pickle.dump(port, reply)
        await orphaned.wait()


def main() -> None:
    reply = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    journals, (log_format, state) = pickle.load(sys.stdin.buffer)
    show_logs(log_format, logging.WARNING, state)
    try:
        # The matrices are small, and the other cores belong to the other workers.
        with threadpool_limits(1), failures_once(site for sites in journals.values() for site in sites):
            asyncio.run(until_signalled(serve(journals, reply)))
    except DmaboError as error:
        with reply:
            pickle.dump(error, reply)


if __name__ == "__main__":
    main()
