"""The problem that these tests solve, written with the keys of the first release alone."""

SHARE = {"min": 0, "max": 1}


def site(name, keys=None, **args):
    """`args` go to `oracle.evaluate`."""
    oracle = {"python": "oracle.py:evaluate", "args": {"name": name, **args}}
    return {"parameters": {"x": SHARE}, "oracle": oracle, "share": "all", **(keys or {})}


def study(agents, **keys):
    return {"objective": {"minimize": "cost"}, "limits": {"power": {"max": 3}}, "agents": agents, **keys}


def balanced_study(agents, **keys):
    """For `north` with best=0.9 and `south` with best=0.5. See `OPTIMUM`."""
    limits = {"power": {"max": 1.2, "agents": ["north"]}}
    return study(agents, limits=limits, balances={"flow": {"sum": "x", "equals": 1}}, **keys)


BEST = {"north": 0.9, "south": 0.5}
# The balance alone would give 0.7 and 0.3, so both it and the limit bind.
OPTIMUM = {"north": 0.6, "south": 0.4}
