"""A study of two rounds around any oracle that reads `x` and gives `f`."""


def study(oracle, agents=1, **keys):
    site = {"parameters": {"x": {"min": 1, "max": 2}}, "oracle": oracle} | keys
    return {"rounds": 2, "objective": {"minimize": "f"}, "agents": {f"a{i}": site for i in range(agents)}}
