"""Published test problems with tight limits and no noise. Each returns the cost, then values that must be at most 0.

Defaults are chosen on `TUNING` and reported on `REPORTED`. The g problems are those of the CEC 2006 suite, and the
designs are the usual continuous forms of the engineering-design literature. tests/benchmarks checks every optimum.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import atan2, cos, exp, pi, sin, sqrt

import numpy as np

from benchmarks.problems import Instance, build


@dataclass(frozen=True)
class Constrained:
    function: Callable[..., Sequence[float]]
    ranges: Sequence[tuple[float, float]]
    optimum: float

    @property
    def rounds(self) -> int:
        return 40 if len(self.ranges) <= 2 else 60

    def instance(self) -> Instance:
        """One site, with the limits in the study."""

        def truth(**settings: float) -> dict[str, float]:
            cost, *limits = self.function(*settings.values())
            return {"cost": cost} | {f"g{at}": value for at, value in enumerate(limits, 1)}

        parameters = {f"x{at}": {"min": low, "max": high} for at, (low, high) in enumerate(self.ranges, 1)}
        names = list(truth(**{name: one["max"] for name, one in parameters.items()}))[1:]
        study = {"rounds": self.rounds, "objective": {"minimize": "cost"}, "limits": {n: {"max": 0} for n in names}}
        return build({"a": truth}, parameters, {}, self.optimum, **study)


def gramacy(a, b):
    return a + b, 1.5 - a - 2 * b - 0.5 * sin(2 * pi * (a * a - 2 * b)), a * a + b * b - 1.5


def gardner_1(x, y):
    return cos(2 * x) * cos(y) + sin(x), cos(x + y) + 0.5


def gardner_2(x, y):
    return sin(x) + y, sin(x) * sin(y) + 0.95


def branin_disc(x, y):
    cost = (y - 5.1 / (4 * pi**2) * x * x + 5 / pi * x - 6) ** 2 + 10 * (1 - 1 / (8 * pi)) * cos(x) + 10
    return cost, (x - 2.5) ** 2 + (y - 7.5) ** 2 - 50


def mishra_bird(x, y):
    cost = sin(y) * exp((1 - cos(x)) ** 2) + cos(x) * exp((1 - sin(y)) ** 2) + (x - y) ** 2
    return cost, (x + 5) ** 2 + (y + 5) ** 2 - 25


def townsend(x, y):
    t = atan2(x, y)
    heart = (2 * cos(t) - cos(2 * t) / 2 - cos(3 * t) / 4 - cos(4 * t) / 8) ** 2 + (2 * sin(t)) ** 2
    return -(cos((x - 0.1) * y) ** 2) - x * sin(3 * x + y), x * x + y * y - heart


def g04(a, b, c, d, e):
    u = 85.334407 + 0.0056858 * b * e + 0.0006262 * a * d - 0.0022053 * c * e
    v = 80.51249 + 0.0071317 * b * e + 0.0029955 * a * b + 0.0021813 * c * c
    w = 9.300961 + 0.0047026 * c * e + 0.0012547 * a * c + 0.0019085 * c * d
    return (
        5.3578547 * c * c + 0.8356891 * a * e + 37.293239 * a - 40792.141,
        u - 92,
        -u,
        v - 110,
        90 - v,
        w - 25,
        20 - w,
    )


def g06(x, y):
    return (x - 10) ** 3 + (y - 20) ** 3, 100 - (x - 5) ** 2 - (y - 5) ** 2, (x - 6) ** 2 + (y - 5) ** 2 - 82.81


def g08(x, y):
    return -(sin(2 * pi * x) ** 3) * sin(2 * pi * y) / (x**3 * (x + y)), x * x - y + 1, 1 - x + (y - 4) ** 2


def g09(a, b, c, d, e, f, g):
    cost = (a - 10) ** 2 + 5 * (b - 12) ** 2 + c**4 + 3 * (d - 11) ** 2 + 10 * e**6 + 7 * f * f + g**4
    return (
        cost - 4 * f * g - 10 * f - 8 * g,
        2 * a * a + 3 * b**4 + c + 4 * d * d + 5 * e - 127,
        7 * a + 3 * b + 10 * c * c + d - e - 282,
        23 * a + b * b + 6 * f * f - 8 * g - 196,
        4 * a * a + b * b - 3 * a * b + 2 * c * c + 5 * f - 11 * g,
    )


def g24(x, y):
    first = y - 2 * x**4 + 8 * x**3 - 8 * x * x - 2
    return -x - y, first, y - 4 * x**4 + 32 * x**3 - 88 * x * x + 96 * x - 36


def three_bar_truss(a, b):
    area = sqrt(2) * a * a + 2 * a * b
    stresses = (sqrt(2) * a + b) / area, b / area, 1 / (a + sqrt(2) * b)
    return 100 * (2 * sqrt(2) * a + b), *(2 * stress - 2 for stress in stresses)


def cantilever(*sides):
    return 0.0624 * sum(sides), sum(load / x**3 for load, x in zip((61, 37, 19, 7, 1), sides, strict=True)) - 1


def spring(wire, coil, turns):
    shear = (4 * coil**2 - wire * coil) / (12566 * (coil * wire**3 - wire**4)) + 1 / (5108 * wire**2)
    deflection, surge = coil**3 * turns / (71785 * wire**4), 140.45 * wire / (coil**2 * turns)
    return (turns + 2) * coil * wire**2, 1 - deflection, shear - 1, 1 - surge, (wire + coil) / 1.5 - 1


def pressure_vessel(shell, head, radius, length):
    cost = 0.6224 * shell * radius * length + 1.7781 * head * radius**2 + shell**2 * (3.1661 * length + 19.84 * radius)
    volume = pi * radius**2 * length + 4 / 3 * pi * radius**3
    return cost, 0.0193 * radius - shell, 0.00954 * radius - head, 1296000 - volume


def welded_beam(weld, length, height, width):
    load, span, young, rigidity = 6000, 14, 30e6, 12e6
    radius = sqrt(length**2 / 4 + ((weld + height) / 2) ** 2)
    inertia = 2 * sqrt(2) * weld * length * (length**2 / 12 + ((weld + height) / 2) ** 2)
    direct, torsion = load / (sqrt(2) * weld * length), load * (span + length / 2) * radius / inertia
    buckling = 4.013 * young * height * width**3 / 6 / span**2 * (1 - height / (2 * span) * sqrt(young / 4 / rigidity))
    return (
        1.10471 * weld**2 * length + 0.04811 * height * width * (14 + length),
        sqrt(direct**2 + direct * torsion * length / radius + torsion**2) - 13600,
        6 * load * span / (width * height**2) - 30000,
        weld - width,
        4 * load * span**3 / (young * height**3 * width) - 0.25,
        load - buckling,
    )


def speed_reducer(face, module, teeth, first, second, thin, thick):
    gears = 0.7854 * face * module**2 * (3.3333 * teeth**2 + 14.9334 * teeth - 43.0934)
    shafts = 7.4777 * (thin**3 + thick**3) + 0.7854 * (first * thin**2 + second * thick**2)
    pitch = module * teeth
    ratios = (
        27 / (face * module * pitch),
        397.5 / (face * pitch**2),
        1.93 * first**3 / (pitch * thin**4),
        1.93 * second**3 / (pitch * thick**4),
        sqrt((745 * first / pitch) ** 2 + 16.9e6) / (110 * thin**3),
        sqrt((745 * second / pitch) ** 2 + 157.5e6) / (85 * thick**3),
        pitch / 40,
        5 * module / face,
        face / (12 * module),
        (1.5 * thin + 1.9) / first,
        (1.1 * thick + 1.9) / second,
    )
    return gears - 1.508 * face * (thin**2 + thick**2) + shafts, *(ratio - 1 for ratio in ratios)


_WIDTHS = [
    [10, 3, 17, 3.5, 1.7, 8],
    [0.05, 10, 17, 0.1, 8, 14],
    [3, 3.5, 1.7, 10, 17, 8],
    [17, 8, 0.05, 10, 0.1, 14],
]
_CENTRES = [
    [0.1312, 0.1696, 0.5569, 0.0124, 0.8283, 0.5886],
    [0.2329, 0.4135, 0.8307, 0.3736, 0.1004, 0.9991],
    [0.2348, 0.1451, 0.3522, 0.2883, 0.3047, 0.6650],
    [0.4047, 0.8828, 0.8732, 0.5743, 0.1091, 0.0381],
]


def hartmann_ball(*x):
    wells = np.exp(-(np.array(_WIDTHS) * (np.array(x) - _CENTRES) ** 2).sum(axis=1))
    return -float(wells @ [1, 1.2, 3, 3.2]), float(np.linalg.norm(x)) - 1


TUNING = {
    "gramacy": Constrained(gramacy, [(0, 1)] * 2, 0.599788),
    "gardner-2": Constrained(gardner_2, [(0, 6)] * 2, 0.253236),
    "mishra-bird": Constrained(mishra_bird, [(-10, 0), (-6.5, 0)], -106.764537),
    "g24": Constrained(g24, [(0, 3), (0, 4)], -5.508013),
    "three-bar-truss": Constrained(three_bar_truss, [(0.01, 1)] * 2, 263.895843),
    "spring": Constrained(spring, [(0.05, 0.2), (0.25, 1.3), (2, 15)], 0.01266523),
    "g04": Constrained(g04, [(78, 102), (33, 45), *[(27, 45)] * 3], -30665.539),
    "cantilever": Constrained(cantilever, [(1, 10)] * 5, 1.339956),
}
REPORTED = {
    "gardner-1": Constrained(gardner_1, [(0, 6)] * 2, -1.888751),
    "branin-disc": Constrained(branin_disc, [(-5, 10), (0, 15)], 0.397887),
    "townsend": Constrained(townsend, [(-2.25, 2.25), (-2.5, 1.75)], -2.023988),
    "g06": Constrained(g06, [(13, 100), (0, 100)], -6961.81388),
    "g08": Constrained(g08, [(0.5, 10)] * 2, -0.095825),
    "pressure-vessel": Constrained(pressure_vessel, [(0.0625, 6.1875)] * 2 + [(10, 200)] * 2, 5885.3328),
    "welded-beam": Constrained(welded_beam, [(0.125, 2), (0.1, 10), (0.1, 10), (0.1, 2)], 1.724852),
    "hartmann-ball": Constrained(hartmann_ball, [(0, 1)] * 6, -3.322368),
    "g09": Constrained(g09, [(-10, 10)] * 7, 680.630057),
    "speed-reducer": Constrained(
        speed_reducer, [(2.6, 3.6), (0.7, 0.8), (17, 28), (7.3, 8.3), (7.3, 8.3), (2.9, 3.9), (5, 5.5)], 2994.4711
    ),
}
