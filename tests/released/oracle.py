"""The simulator of every site in these tests. It is copied beside the study, where it logs its runs."""

import json
import time
from importlib.util import find_spec
from pathlib import Path

HERE = Path(__file__).parent


def evaluate(x, round, name, best=0.5, step_at=None, fails_at=None, away_at=None, outdoor=0.0):
    with (HERE / f"{name}.runs").open("a") as log:
        log.write(json.dumps({"round": round, "code": find_spec("dmabo").origin}) + "\n")
    while _is_held(name, round):
        time.sleep(0.02)
    if round == fails_at:
        raise ValueError("it boiled over")
    if round == away_at:
        raise ConnectionError("the cable is out")
    step = 5 if step_at and round >= step_at else 0
    return {"cost": (x - best) ** 2 + outdoor / 100 + step, "power": 2 * x}


def weather(round):
    return {"outdoor": round % 3}


def _is_held(name, round):
    return any(round >= int(file.suffix[1:]) for file in HERE.glob(f"{name}.hold.*"))
