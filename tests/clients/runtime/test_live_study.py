import asyncio
import hashlib

import pytest

from dmabo.runtime.assembly import LOCAL
from dmabo.runtime.live_study import LiveStudy, StudySource
from dmabo_coordinator.study.steering import Conflict
from tests.support import free_port


def test_an_amendment_after_the_run_has_ended_is_refused(workdir):
    file = StudySource(workdir.study({"far": {"address": f"127.0.0.1:{free_port()}"}}), {})

    async def amend_too_late():
        async with LiveStudy(file, file.load(), workdir.folder / "state", LOCAL, (), patient=False) as live:
            await live.run(lambda coordinator: asyncio.sleep(0))
            await live.source.amend(file.path.name, hashlib.sha256(file.path.read_bytes()).hexdigest())

    with pytest.raises(Conflict, match="the run has ended"):
        asyncio.run(amend_too_late())
