"""The sums from which a prior is learned, on readings drawn at random."""

from dataclasses import replace
from functools import reduce
from operator import add

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from dmabo_agent.model.kernels import Matern52
from dmabo_agent.model.kind.posterior import Inputs, KindPosterior, Readings
from dmabo_common.kinds.basis import Basis
from dmabo_common.kinds.prior import Evidence
from dmabo_common.rpc.v1.kinds_pb2 import KindInput, ReadingOutline
from dmabo_coordinator.methods.kinds.outlines import plain_prior
from dmabo_coordinator.methods.kinds.ranges import common_inputs
from dmabo_coordinator.methods.kinds.update import updated

BASIS = Basis([KindInput(name="x", low=-1, high=1)])
GRID = np.linspace(-1, 1, 21)


def inputs(z, x):
    return Inputs(BASIS(z[:, None]), np.zeros(len(z)), Matern52()(cdist(z[:, None], x[:, None]) ** 2 / 0.36))


def posterior(prior, x, y):
    return KindPosterior(prior, inputs(x, x), Readings(y, np.ones(len(x)), 0, 0.0))


def curve(x, centre=0.0):
    return 5 + 4 * (x - 0.3 - centre) ** 2 + np.sin(4 * x)


def learned(sites):
    outlines = [ReadingOutline(magnitude=round(np.log2(abs(np.median(y)))), negative=bool(y[0] < 0)) for _, y in sites]
    prior = plain_prior(BASIS, outlines)
    for _ in range(8):
        terms = [one.evidence() for x, y in sites if (one := posterior(prior, x, y)).is_alike]
        prior = updated(BASIS, prior, reduce(add, terms), None)
    return prior


@pytest.fixture(scope="module")
def sites():
    """Of sizes from 1 to 30, with three readings each."""
    rng = np.random.default_rng(0)
    places, sizes, centres = rng.uniform(-1, 1, (40, 3)), 30 ** rng.random(40), rng.normal(0, 0.05, 40)
    return [(x, size * curve(x, centre)) for x, size, centre in zip(places, sizes, centres, strict=True)]


@pytest.fixture(scope="module")
def prior(sites):
    return learned(sites)


@pytest.mark.parametrize("size", [2, 20, 1e5])
def test_two_readings_give_a_new_site_its_whole_curve_with_true_error_bars(prior, size):
    x = np.array([-0.6, 0.7])
    means, sds = posterior(prior, x, size * curve(x, 0.05)).predict(inputs(GRID, x))
    errors = np.abs(means - size * curve(GRID, 0.05))
    assert errors.max() < 0.06 * size * np.ptp(curve(GRID))
    assert (errors < 3 * sds).all()


@pytest.mark.parametrize("wrong", [lambda x: curve(-x), lambda x: -curve(x), lambda x: 0 * x + 7, lambda x: 1e9 * x])
def test_a_site_with_another_curve_knows_that_it_is_unlike(prior, wrong):
    assert not posterior(prior, GRID[::3], wrong(GRID[::3])).is_alike


def test_sites_with_wild_readings_do_not_move_the_prior(sites, prior):
    rng = np.random.default_rng(1)
    wild = [(rng.uniform(-1, 1, 3), size * rng.normal(0, 1, 3)) for size in (1e-9, 30, 30, 1e12)]
    x = np.array([0.0])
    clean, dirty = (posterior(one, x, curve(x)).predict(inputs(GRID, x))[0] for one in (prior, learned(sites + wild)))
    assert np.abs(dirty - clean).max() < 0.05 * np.ptp(clean)


@pytest.mark.parametrize("seed", range(20))
def test_whatever_a_site_reads_its_evidence_passes_the_coordinator_s_check(prior, seed):
    rng = np.random.default_rng(seed)
    x = rng.uniform(-1, 1, rng.integers(1, 30)) * 10 ** rng.uniform(-3, 0)
    y = 10 ** rng.uniform(-8, 8) * (curve(x) + 10 ** rng.uniform(-6, 2) * rng.standard_normal(len(x)))
    sent = posterior(prior, x, y).evidence()
    assert Evidence.read(sent.message("f"), len(BASIS)).scatter == pytest.approx(sent.scatter)


@pytest.mark.parametrize("field", ["score", "information", "scatter", "size_information", "size_scatter", "size_lean"])
@pytest.mark.parametrize("factor", [1e9, -1e9, np.nan])
def test_evidence_that_no_readings_could_give_is_refused(sites, prior, field, factor):
    honest = posterior(prior, *sites[0]).evidence()
    with pytest.raises(ValueError, match=r"no readings|not finite"):
        Evidence.read(replace(honest, **{field: getattr(honest, field) * factor}).message("f"), len(BASIS))


def common(*ranges):
    (found,) = common_inputs([[KindInput(name="x", low=low, high=high)] for low, high in ranges])
    return found.low, found.high, found.relative


def test_ranges_that_overlap_keep_their_units_and_one_far_away_is_passed_over():
    assert common(*[(20, 26), (21, 28), (19, 27)] * 4, (68, 82)) == (19, 28, False)


def test_ranges_that_grow_with_the_site_count_in_shares():
    assert common((0, 1), (0, 3), (0, 10), (0, 30), (0, 100)) == (0, 1, True)


@pytest.mark.parametrize("seed", range(5))
def test_evidence_that_is_just_as_expected_does_not_blow_up_a_spread_of_low_rank(prior, seed):
    """Alike sites differ in few ways, and a tuned fleet sees few of the weights. A bolder step diverges there."""
    rng, size = np.random.default_rng(seed), len(BASIS)
    ways = rng.standard_normal((size, 2))
    narrow = replace(prior, spread=np.linalg.cholesky(ways @ ways.T + 1e-8 * np.eye(size)), mean=np.zeros(size))
    seen = rng.standard_normal((size, 4))
    information = 5 * seen @ seen.T
    new = updated(BASIS, narrow, Evidence(np.zeros(size), information, information, 0, 0, 0, sites=200), None)
    assert np.linalg.norm(new.spread) < 2 * np.linalg.norm(narrow.spread)
