"""Small studies written in a line or two."""

import numpy as np

UNIT = {"min": 0, "max": 1}
TUNING_ONLY = {"confirm": 0}  # no closing rounds, so that a short study is the start of a long one


def agent(oracle, site=None, **parameters):
    return {"parameters": parameters or {"x": UNIT}, "oracle": {"python": oracle}, **(site or {})}


def study(*agents, rounds=15, **rest):
    """The agents are called a, b, c..., and minimise the reading f."""
    return {
        "rounds": rounds,
        "objective": {"minimize": "f"},
        "agents": dict(zip("abcdefghijklmnopqrstuvwxyz", agents, strict=False)),
        **rest,
    }


def bowl(centre, scale=1.0):
    """It wants x at `centre`, and uses g = x."""
    return lambda x: {"f": scale * (x - centre) ** 2, "g": scale * x}


def tried(result, parameter="x"):
    """(rounds, agents)."""
    return np.array([[one.settings[parameter] for one in past] for past in result.experiments.values()]).T


def kept(result, parameter="x"):
    return [settings[parameter] for settings in result.recommendation.settings.values()]
