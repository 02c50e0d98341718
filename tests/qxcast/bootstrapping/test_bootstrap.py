"""Parts, failures and intervals, from replicates that are set by hand."""

import statistics
from dataclasses import replace

import numpy as np
import pytest

import qxcast
from qxcast.bootstrapping.bootstrap import BootstrapSettings, Replicates
from qxcast.bootstrapping.resampling import Resampler
from tests.qxcast.projection.tiny import AGES, assert_limits, codes, lee_carter, level, mixture, straight_line

FIT = lee_carter(straight_line(-0.02))


class Shifting:
    """A resampler whose replicates are the estimates plus a uniform number, except those that fail."""

    fit = FIT

    def __init__(self, failing=()):
        self.failing = failing

    def replicates(self, count, rng):
        for number, shift in enumerate(rng.random(count)):
            if number in self.failing:
                yield None
            else:
                yield {name: values + shift for name, values in FIT.vectors.items()}


def shifted_by(shifts):
    """One member's deviations."""
    return {name: np.tile(np.float32(shifts), (len(values), 1)) for name, values in FIT.vectors.items()}


def combine(parts, fit=FIT, **settings):
    resamplers = [Shifting() for _ in fit.parts]
    return BootstrapSettings(method="iid", **settings).combine(fit, resamplers, parts)


def test_the_defaults_and_limits():
    assert BootstrapSettings().model_dump() == {"method": "sieve", "replicates": 1000, "level": 0.95, "seed": 1}
    assert_limits(BootstrapSettings, "replicates", allowed=[2], refused=[1])


@pytest.mark.parametrize(("settings", "lower", "upper"), [({}, 5, 195), ({"level": 0.8}, 20, 180)])
def test_intervals_are_the_percentiles_of_the_level_asked(settings, lower, upper):
    shifts = np.random.default_rng(1).permutation(201)
    bootstrap = combine([Replicates((shifted_by(shifts),), 0)], replicates=201, **settings)
    ax = bootstrap.summary()["parameters"]["ax"]
    np.testing.assert_allclose(ax["lower"], level(AGES) + lower)
    np.testing.assert_allclose(ax["upper"], level(AGES) + upper)
    np.testing.assert_allclose(ax["sd"], statistics.stdev(range(201)))
    assert bootstrap.warnings == ()


@pytest.mark.parametrize(("replicates", "sizes"), [(2, [2]), (250, [250]), (251, [250, 1]), (510, [250, 250, 10])])
def test_parts_hold_250_replicates_and_the_last_the_rest(replicates, sizes):
    settings = BootstrapSettings(replicates=replicates)
    assert [len(settings.part([Shifting()], number)) for number in range(settings.n_parts)] == sizes


def test_each_member_of_each_part_has_its_own_stream_and_a_failure_drops_the_replicate_from_all():
    part = BootstrapSettings(replicates=254, seed=9).part([Shifting(failing=[0]), Shifting(failing=[2])], 1)
    assert part.failed == 2
    for member in range(2):
        shifts = np.random.default_rng([9, 1, member]).random(4)[[1, 3]]
        assert part.deviations[member]["kt"].dtype == np.float32
        np.testing.assert_allclose(part.deviations[member]["kt"], [shifts] * 6, rtol=1e-6)


def test_a_part_may_fail_whole():
    part = BootstrapSettings(replicates=2).part([Shifting(failing=[0, 1])], 0)
    assert part.failed == 2
    assert part.deviations[0]["kt"].shape == (6, 0)


def test_parts_are_joined_in_order_and_up_to_a_tenth_may_fail():
    fit = replace(FIT, surface=FIT.surface.warning("of_the_fit", ""))
    parts = [Replicates((shifted_by(range(10)),), 1), Replicates((shifted_by(range(10, 18)),), 1)]
    bootstrap = combine(parts, fit, replicates=20)
    assert bootstrap.replicates.deviations[0]["ax"][0].tolist() == list(range(18))
    assert bootstrap.fit_fingerprint == fit.fingerprint
    assert codes(bootstrap.warnings) == ["of_the_fit", "failed_replicates"]
    summary = dict(bootstrap.summary())
    assert summary.pop("parameters").keys() == {"ax", "bx", "kt"}
    assert summary == {"method": "iid", "level": 0.95, "replicates": 18, "failed_replicates": 2}
    with pytest.raises(qxcast.ConvergenceError, match="2 of 19"):
        combine(parts, replicates=19)


def test_a_mixture_reports_each_member():
    part = Replicates((shifted_by([-1, 0, 1]), shifted_by([-2, 0, 2])), 0)
    summary = combine([part], mixture([0.75, 0.25], [FIT, FIT]), replicates=3).summary()
    assert summary["parameters"] == {}
    assert [member["weight"] for member in summary["members"]] == [0.75, 0.25]
    assert [member["parameters"]["ax"]["sd"][0] for member in summary["members"]] == [1, 2]


def test_the_sieve_reports_the_dependence_of_the_fits_own_series():
    fit = replace(FIT, companions=(lee_carter(straight_line(-0.02), np.arange(70, 72)),))
    part = Replicates((shifted_by([0, 1]),), 0)
    summary = BootstrapSettings(replicates=2).combine(fit, [Resampler(fit, "sieve")], [part]).summary()
    assert [age["age"] for age in summary["dependence"]["ages"]] == AGES.tolist()


def test_every_member_must_allow_the_method():
    undefined = replace(FIT, one_step_ahead=FIT.predictor)
    with pytest.raises(qxcast.InputError, match="nothing to resample"):
        qxcast.bootstrap(mixture([0.5, 0.5], [FIT, undefined]))
