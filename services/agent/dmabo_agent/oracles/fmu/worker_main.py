"""Simulates the FMU named as its argument, in the current folder. JSON in, JSON out."""

from __future__ import annotations

import json
import os
import sys
from pathlib import Path

import fmpy


def main() -> None:
    request = json.load(sys.stdin)
    # Native code may print, so send that to standard error and keep standard output for the result.
    with os.fdopen(os.dup(1), "w") as reply:
        os.dup2(2, 1)
        result = fmpy.simulate_fmu(fmpy.extract(sys.argv[1], Path.cwd() / "model"), **request)
        columns = {name: result[name].astype(float).tolist() for name in request["output"]}
        json.dump({"times": result["time"].tolist(), "columns": columns}, reply)
    sys.stdout.flush()
    os._exit(0)  # some models crash as their library unloads


if __name__ == "__main__":
    main()
