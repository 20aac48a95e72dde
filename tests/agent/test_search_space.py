import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dmabo_agent.acquisition.quota_projection import Projector
from dmabo_agent.search_space import SearchSpace
from dmabo_common.schema.parameter import Parameter

seeded = settings(derandomize=True, max_examples=40, deadline=None, database=None)
seeds = st.integers(0, 2**32)

PARAMETERS = {
    "plain": Parameter(min=-2, max=5, max_move=0.5),
    "stepped": Parameter(min=0.1, max=1.05, step=0.1, max_move=0.25),
    "whole": Parameter(min=1, max=1000, type="int", log=True, max_move=40),
    "tiny": Parameter(min=1e-19, max=1e-14, log=True),
    "sizes": Parameter(choices=[16, 1, 4], max_move=3),
    "mode": Parameter(choices=["eco", "boost", True]),
    "fixed": Parameter(min=3, max=3),
}
SWITCHES = [
    Parameter(min=0.3, max=1, off=0),
    Parameter(min=0.3, max=1, step=0.1, off=0),
    Parameter(min=1, max=100, log=True, off=0),
    Parameter(min=20, max=26, type="int", off=99),
    Parameter(min=5, max=5, off=-1),
]


@seeded
@given(seeds)
def test_every_candidate_is_allowed_and_within_max_move(seed):
    rng, space = np.random.default_rng(seed), SearchSpace(PARAMETERS)
    present = space.settings(space.fill(space.whole, rng.random((1, 7)))[0])
    box = space.reachable(present, pinned={})
    cloud = space.around(space.point(present), box, rng.standard_normal((20, 7)), 0.3)
    for point in np.vstack([space.fill(box, rng.random((20, 7))), cloud]):
        chosen = space.settings(point)
        np.testing.assert_allclose(space.point(chosen), point, rtol=1e-9)
        for name, parameter in PARAMETERS.items():
            assert parameter.allows(chosen[name])
            assert not parameter.max_move or abs(chosen[name] - present[name]) <= parameter.max_move + 1e-9
        assert type(chosen["whole"]) is int
        assert len(str(chosen["stepped"])) == 3


@pytest.mark.parametrize("grid", [0, 5])
@pytest.mark.parametrize("parameter", SWITCHES)
def test_a_switch_is_drawn_off_and_running_but_never_between(parameter, grid):
    rng, space = np.random.default_rng(0), SearchSpace({"x": parameter}, grid)
    drawn = space.fill(space.whole, rng.random((200, 1)))
    snapped = space.snap(rng.uniform(*parameter.bounds, (200, 1)), space.whole)
    assert {parameter.off, *parameter.running_range} <= set(drawn[:, 0])
    assert all(parameter.allows(space.settings(point)["x"]) for point in np.vstack([drawn, snapped]))
    np.testing.assert_allclose(space.from_unit(space.to_unit(drawn), space.whole), drawn)


@pytest.mark.parametrize(
    ("move", "present", "reach"),
    [(0.1, 0, (0, 0.3)), (0.1, 0.3, (0, 0.4)), (0.1, 0.35, (0.3, 0.45)), (0.1, -1, (0, 0.3)), (0.5, 0.45, (0, 0.95))],
)
def test_max_move_lets_a_unit_start_and_stop_at_its_least_load(move, present, reach):
    box = SearchSpace({"x": Parameter(min=0.3, max=1, off=0, max_move=move)}).reachable({"x": present}, pinned={})
    assert (*box.low, *box.high) == pytest.approx(reach)


def test_a_log_range_is_filled_evenly_by_decade():
    space = SearchSpace({"tiny": PARAMETERS["tiny"]})
    decades = np.log10(space.fill(space.whole, np.linspace(0, 1, 1000)[:, None]))
    assert np.histogram(decades, np.arange(-19, -13))[0] == pytest.approx(200, rel=0.15)


@seeded
@given(seeds)
def test_any_quota_within_reach_is_met(seed):
    rng = np.random.default_rng(seed)
    sizes = 10.0 ** rng.integers(-6, 6, 4)
    space = SearchSpace({f"x{i}": Parameter(min=size, max=3 * size) for i, size in enumerate(sizes)})
    A = rng.standard_normal((rng.integers(1, 4), 4)) / sizes
    target, point = space.fill(space.whole, rng.random((2, 4)))
    project = Projector(space, space.whole, A)
    moved = project.nearest(project(point[None], (A @ target)[None])[0], A @ target)
    np.testing.assert_allclose(A @ moved, A @ target, atol=1e-9)
    assert (space.whole.low <= moved).all()
    assert (moved <= space.whole.high).all()
