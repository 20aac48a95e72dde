"""Small studies written in a line or two."""

import numpy as np
import pytest

UNIT = {"min": 0, "max": 1}
TUNING_ONLY = {"confirm": 0}  # no closing rounds, so that a short study is the start of a long one

both_methods = pytest.mark.parametrize("method", ["clearing", "primal-dual"])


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
    """An oracle whose cost f is least at x = `centre`, and whose use of a limit is g = x, both times `scale`."""
    return lambda x: {"f": scale * (x - centre) ** 2, "g": scale * x}


def tried(result, parameter="x"):
    """The parameter's value in each experiment, as an array of shape (rounds, agents)."""
    return np.array([[one.settings[parameter] for one in past] for past in result.experiments.values()]).T


def kept(result, parameter="x"):
    """The parameter's recommended value at each agent."""
    return [settings[parameter] for settings in result.recommendation.settings.values()]
