"""Prediction bands, against the paths and against the normal distribution."""

from dataclasses import replace

import numpy as np
import pytest
from pydantic import ValidationError
from scipy import stats

import qxcast
from qxcast import Indices
from qxcast.actuarial.indices import hunter_bound
from tests.qxcast.actuarial.tables import PATHS, finished, refused, simulated, small_fit


def kt_of(projection):
    return projection.simulation.members[0].parameters["kt"]


def with_members(*parameter_sets):
    """The small projection, with a member for each set of parameters."""
    simulation = simulated().simulation
    members = tuple(replace(simulation.members[0], parameters=parameters) for parameters in parameter_sets)
    return replace(simulated(), simulation=replace(simulation, members=members))


def test_the_marginal_band_is_the_quantiles_of_the_paths():
    kt = kt_of(simulated())
    table = Indices().read(simulated())
    lower, upper = np.quantile(kt.values[-6:, None] + kt.deviations, [0.025, 0.975], axis=1)
    assert table["index"].tolist() == ["kt"] * 18
    assert table["year"].tolist() == list(range(2000, 2018))
    assert table["value"].tolist() == kt.values.tolist()
    assert table["lower"] == pytest.approx([*kt.values[:12], *lower], abs=1e-6)
    assert table["upper"] == pytest.approx([*kt.values[:12], *upper], abs=1e-6)


def test_the_simultaneous_band_holds_that_share_of_whole_paths():
    kt = kt_of(simulated())
    table = Indices(band="simultaneous", level=0.8).read(simulated())
    above = (table["upper"] - table["value"])[-6:]
    below = (table["value"] - table["lower"])[-6:]
    assert below == pytest.approx(above)
    is_inside = np.abs(kt.deviations) <= above[:, None]
    assert is_inside.all(axis=0).sum() == 0.8 * PATHS
    multiples = above / np.linalg.norm(kt.deviations, axis=1)
    assert multiples == pytest.approx([multiples[0]] * 6, rel=1e-5)


def test_hunters_band_by_hand_and_the_marginal_one_before_it():
    # Six future years with a standard deviation of 3 and no correlation, after one fitted year that varies too.
    signs = np.array([[(-1) ** (path >> year) for path in range(128)] for year in range(7)])
    kt = replace(kt_of(simulated()), deviations=3.0 * signs)
    table = Indices(band="hunter", level=0.9).read(with_members({"kt": kt}))
    widths = table["upper"] - table["value"]
    assert widths[:12] == pytest.approx([0] * 11 + [3])
    exceedance = 2 * stats.norm.sf(widths[12:] / 3)
    assert 6 * exceedance - 5 * exceedance**2 == pytest.approx([0.1] * 6)


def test_an_index_that_does_not_vary_has_no_band():
    kt = replace(kt_of(simulated()), deviations=np.zeros((6, PATHS)))
    table = Indices(band="simultaneous").read(with_members({"kt": kt}))
    assert table["lower"].tolist() == table["upper"].tolist() == kt.values.tolist()


def test_a_mixtures_period_and_cohort_indices_carry_their_members_number():
    kt = kt_of(simulated())
    gc = replace(kt, axis="cohort", index=kt.index[1:] - 60, values=kt.values[1:])
    table = Indices().read(with_members({"kt": kt}, {"kt": kt, "gc": gc}))
    assert table["index"].tolist() == ["0.kt"] * 18 + ["1.kt"] * 18 + ["1.gc"] * 17
    assert table["year"][-1] == 2017 - 60


def test_what_has_no_bands_is_refused():
    with refused("no_paths", field="band"):
        Indices().read(finished())
    with refused("no_indices"):
        Indices().read(with_members({}))
    with refused("too_few_paths", "need 20 paths", field="band"):
        Indices().read(qxcast.project(small_fit(), horizon=2, paths=19))
    assert len(Indices().read(qxcast.project(small_fit(), horizon=2, paths=20))) == 14


def test_the_limits_of_the_level():
    assert Indices(level=0.01).level == 0.01
    for level in 0.009, 1:
        with pytest.raises(ValidationError):
            Indices(level=level)


def test_the_size_of_the_read():
    assert Indices().cells(simulated()) == 18
    assert Indices().paths_used(simulated()) == PATHS


@pytest.mark.parametrize("years", [1, 3])
def test_hunters_bound_is_the_marginal_one_for_years_that_move_as_one(years):
    assert hunter_bound(np.ones((years, years)), 0.9) == pytest.approx(stats.norm.ppf(0.95), abs=1e-5)


def both_within(c, correlation):
    normal = stats.multivariate_normal(cov=[[1, correlation], [correlation, 1]], seed=1)
    return normal.cdf([c, c], lower_limit=[-c, -c])


def test_hunters_bound_is_exact_for_two():
    c = hunter_bound(np.array([[1, 0.7], [0.7, 1]]), 0.9)
    assert both_within(c, 0.7) == pytest.approx(0.9, abs=1e-4)


def test_hunters_bound_follows_the_strongest_correlations_of_either_sign():
    c = hunter_bound(np.array([[1, 0.5, -0.9], [0.5, 1, -0.7], [-0.9, -0.7, 1]]), 0.9)
    one_within = 1 - 2 * stats.norm.sf(c)
    assert both_within(c, 0.9) + both_within(c, 0.7) - one_within == pytest.approx(0.9, abs=1e-4)


def test_simultaneous_bands_hold_whole_paths(sample_fit):
    settings = {"horizon": 20, "paths": 20_000, "index_model": {"parameter_uncertainty": False}}
    projection = qxcast.project(sample_fit, seed=1, **settings)
    fresh = kt_of(qxcast.project(sample_fit, seed=2, **settings))
    future = fresh.values[-20:, None] + fresh.deviations

    def is_inside(band):
        table = Indices(band=band).read(projection)
        return (table["lower"][-20:, None] <= future) & (future <= table["upper"][-20:, None])

    assert is_inside("marginal").mean() == pytest.approx(0.95, abs=0.006)
    assert is_inside("simultaneous").all(axis=0).mean() == pytest.approx(0.95, abs=0.006)
    assert 0.95 < is_inside("hunter").all(axis=0).mean() < 0.98
