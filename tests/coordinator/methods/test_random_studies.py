"""Studies drawn at random from everything that a file can say. What must hold in every one of them is checked."""

import math
import random

import pytest

import dmabo
from dmabo_common.schema.parameter import Parameter


def parameter(rng, discrete):
    size = 10.0 ** rng.randint(-3, 3)
    smooth = [{"min": 0, "max": size}, {"min": -size, "max": 3 * size}, {"min": size, "max": 100 * size, "log": True}]
    stepped = [{"min": 0, "max": 12, "type": "int"}, {"min": 1, "max": 3, "step": 0.25}, {"choices": [1, 2, 5]}]
    return rng.choice(stepped if discrete else smooth)


def value_of(rng, spec):
    if "choices" in spec:
        return rng.choice(spec["choices"])
    if step := Parameter(**spec).spacing:
        return spec["min"] + step * rng.randint(0, round((spec["max"] - spec["min"]) / step))
    return rng.uniform(spec["min"], spec["max"])


def oracle(rng, parameters):
    size, waves, breaks = 10.0 ** rng.randint(-2, 2), [rng.uniform(1, 9) for _ in range(3)], rng.random() < 0.2

    def evaluate(mode="a", **settings):
        ranges = [Parameter(**parameters[name]).bounds for name in settings]
        unit = [(value - low) / (high - low) for value, (low, high) in zip(settings.values(), ranges, strict=True)]
        if breaks and unit[0] > 0.85:
            raise ValueError("out of its depth")
        f, g, h = (sum(math.sin(wave * u + at) + u * u for at, u in enumerate(unit)) for wave in waves)
        return {"f": size * (f + (mode == "b")), "g": g, "h": 1e3 * h}

    return evaluate


def drawn(seed):
    """x is continuous and y may be discrete. The balances are built around a point that meets them all."""
    rng = random.Random(seed)
    names, method = list("abcde"[: rng.randint(1, 5)]), rng.choice(["clearing", "clearing", "primal-dual"])
    agreed, pace, agents, point = rng.random() < 0.4 and len(names) > 1, parameter(rng, rng.random() < 0.4), {}, {}
    for name in names:
        parameters = {"x": parameter(rng, False), "y": pace if agreed else parameter(rng, rng.random() < 0.5)}
        point |= {f"{name}.{key}": value_of(rng, spec) for key, spec in parameters.items()}
        if rng.random() < 0.3:
            parameters["mode"] = {"choices": ["a", "b", "c"]}
        agents[name] = {"parameters": parameters, "oracle": {"python": oracle(rng, parameters)}}
    balances = {"pace": {"agree": "y"}} if agreed else {}
    for row in range(rng.randint(0, 2)):
        usable = [key for key in point if key.endswith("x") or not agreed]
        terms = {key: rng.choice([1, 1, -2, 0.5]) for key in rng.sample(usable, rng.randint(1, len(usable)))}
        total = sum(weight * point[key] for key, weight in terms.items())
        balances[f"r{row}"] = {"terms": terms, rng.choice(["equals", "equals", "max", "min"]): total}
    limits = {
        reading: {
            rng.choice(["max", "min"]): size * rng.uniform(0, 3),
            "agents": rng.sample(names, k=rng.randint(1, len(names))),
        }
        for reading, size in rng.sample([("g", 1), ("h", 1e3)], k=rng.randint(0, 2))
    }
    objective = {rng.choice(["minimize", "maximize"]): "f"}
    return {
        "rounds": 9,
        "method": method,
        "objective": objective,
        "agents": agents,
        "balances": balances,
        "limits": limits,
    }


@pytest.mark.parametrize("seed", range(12))
def test_settings_are_allowed_and_continuous_balances_hold(seed):
    study = drawn(seed)
    result = dmabo.run(study, seed=seed)
    specs = {f"{a}.{n}": Parameter(**p) for a, site in study["agents"].items() for n, p in site["parameters"].items()}
    rounds = [{a: past[at].settings for a, past in result.experiments.items()} for at in range(study["rounds"])]
    kept = [result.recommendation.settings] if result.recommendation else []
    assert kept or "is missed" not in result.reason
    for number, joint in enumerate(kept + rounds):
        values = {f"{a}.{n}": value for a, settings in joint.items() for n, value in settings.items()}
        assert all(specs[key].allows(value) for key, value in values.items())
        if study["method"] == "primal-dual" and number >= len(kept):
            continue
        if "pace" in study["balances"]:
            low, high = specs["a.y"].bounds
            assert [s["y"] for s in joint.values()] == pytest.approx(
                [joint["a"]["y"]] * len(joint), abs=1e-6 * (high - low)
            )
        totals = [balance for balance in study["balances"].values() if "terms" in balance]
        for balance in totals if all(specs[key].continuous for one in totals for key in one["terms"]) else ():
            total = sum(weight * values[key] for key, weight in balance["terms"].items())
            slack = 1e-6 * sum(
                abs(weight) * (specs[key].max - specs[key].min) for key, weight in balance["terms"].items()
            )
            assert balance.get("equals", balance.get("min", -math.inf)) - slack <= total
            assert total <= balance.get("equals", balance.get("max", math.inf)) + slack
