"""Put your own simulator or experiment here. It gets the settings and `args` by name, and returns readings."""


def chiller(load: float, fan: float, size: float) -> dict[str, float]:
    condenser_c = 25 + 900 * load / size / fan
    efficiency = 0.55 * 280 / (condenser_c - 4) * (1 - 0.8 * (load / size - 0.7) ** 2)
    power = load / efficiency + 0.04 * size * (fan / 100) ** 3
    wear = 0.03 * size * (fan / 100) ** 2
    return {"cost": 0.2 * power + wear, "power": power, "condenser": condenser_c}
