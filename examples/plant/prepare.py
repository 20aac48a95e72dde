"""Starts the simulated devices for `dmabo demo plant`, and points the study at their ports."""

from __future__ import annotations

import json
import re
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from dmabo import DmaboError

HERE = Path(__file__).parent


@contextmanager
def prepare(folder: Path) -> Iterator[Path]:
    # In a session of their own, the devices outlast Ctrl-C and can still take their fallbacks.
    # They end when their standard input closes, so also if this process is killed.
    command = [sys.executable, str(HERE / "devices.py"), "--demo"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, start_new_session=True) as devices:
        assert devices.stdout is not None
        if not (line := devices.stdout.readline()):
            raise DmaboError("the simulated devices did not start", "see their error above")
        ports = json.loads(line)
        text = (HERE / "study.yaml").read_text(encoding="utf-8")
        study = folder / "study.yaml"
        study.write_text(re.sub(r"(?<=127\.0\.0\.1:)\d+", lambda usual: str(ports[usual[0]]), text), encoding="utf-8")
        yield study
