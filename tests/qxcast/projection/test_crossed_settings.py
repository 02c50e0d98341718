"""What must hold of any projection, whichever settings meet in it. The data are synthetic."""

import json
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import qxcast
from qxcast.projection.projecting import ProjectionSettings

MODELS = {
    "mixture": {"name": "auto", "version": 1},
    "auto": {"name": "auto", "version": 2},
    "lee_carter": {"name": "lee_carter"},
    "cbd": {"name": "cbd"},
    "apc": {"name": "apc"},
    "nolfi": {"name": "nolfi"},
}
AGES = np.arange(58, 97)
YEARS = np.arange(2000, 2020)
PATHS = 6
EXAMPLES = 20


@cache
def series(lives_at_each_age):
    mx = np.exp(-4.6 + 0.1 * (AGES[:, None] - 65) - 0.02 * (YEARS - 2000))
    mx[:, -1] *= 1.15  # An excess in the last year.
    exposure = lives_at_each_age * np.exp(-np.cumsum(mx, axis=0))
    deaths = np.random.default_rng(1).poisson(exposure * mx).astype(float)
    return qxcast.Surface(AGES, YEARS, deaths, exposure, name="synthetic")


@cache
def fitted(model, lives_at_each_age, top_age, exclude_years):
    return qxcast.fit(series(lives_at_each_age), MODELS[model], ages=(58, top_age), exclude_years=exclude_years)


def fits(model):
    return st.builds(
        fitted,
        st.just(model),
        lives_at_each_age=st.sampled_from([800, 100_000]),
        top_age=st.sampled_from([76, 96]),
        exclude_years=st.sampled_from([(), (2000, 2010, 2018, 2019)]),
    )


LONG_TERM_RATES = st.fixed_dictionaries(
    {
        "rates": st.sampled_from(
            [
                [{"age": 85, "rate": 0.015}, {"age": 110, "rate": 0}],
                [{"age": 70, "rate": 0.1}],
                [{"age": 70, "rate": -0.1}],
            ]
        ),
        "start": st.sampled_from(["last", "trend"]),
    }
)
CLOSURES = st.just({"method": "none"}) | st.fixed_dictionaries(
    {},
    optional={
        "method": st.sampled_from(["relational", "kannisto", "denuit_goderniaux"]),
        "max_age": st.sampled_from([97, 150]),
    },
)
SETTINGS = st.fixed_dictionaries(
    {
        "seed": st.integers(0, 3),
        "closure": CLOSURES,
        "jump_off": st.sampled_from(["fitted", "observed", "smoothed"]),
        "long_term_rate": st.none() | LONG_TERM_RATES,
        "excess_decay": st.sampled_from([None, 0, 0.5, 1]),
    },
    optional={"age_coherence": st.sampled_from([None, {}, {"half_life": 1, "rising_from": 80}])},
)


def all_path_rates(projection, years):
    """m and q, each (ages, years, paths)."""
    ages, years = np.meshgrid(projection.ages, years, indexing="ij")
    mx, qx = projection.path_rates(ages.ravel(), years.ravel(), slice(None))
    return mx.reshape(*ages.shape, -1), qx.reshape(*ages.shape, -1)


def assert_rates_are_possible(projection, path_mx, path_qx):
    for mx, qx in (projection.mx, projection.qx), (path_mx, path_qx):
        assert np.isfinite(mx).all()
        assert ((qx > 0) & (qx <= 1)).all()
    assert projection.is_closed == (projection.about["closure"]["method"] != "none")


def assert_cells_stand_alone(projection, years, path_mx, rng):
    """A few cells on a few paths, in any order, are what they were among all the others."""
    rows = rng.integers(len(projection.ages), size=4)
    columns = rng.integers(len(years), size=4)
    some_paths = slice(2, 5)
    mx, _ = projection.path_rates(projection.ages[rows], years[columns], some_paths)
    np.testing.assert_allclose(mx, path_mx[rows, columns, some_paths], rtol=1e-9)


def assert_rows_stand_alone(projection):
    term = None if projection.is_closed else 5
    annuity = {"interest": 0.02, "timing": "advance", "term": term, "quantiles": [0.1, 0.9]}
    (alone,) = qxcast.Annuity(ages=70, years=2030, **annuity).read(projection).rows()
    rows = qxcast.Annuity(ages=[60, 70, 71], years=[2015, 2030], **annuity).read(projection).rows()
    (among_others,) = (row for row in rows if (row["age"], row["year"]) == (70, 2030))
    assert among_others == pytest.approx(alone, rel=1e-9)


@pytest.mark.parametrize("model", MODELS)
@settings(max_examples=EXAMPLES)
@given(data=st.data(), chosen=SETTINGS)
def test_any_settings_give_possible_rates_that_are_the_same_however_they_are_asked_for(model, data, chosen):
    fit = data.draw(fits(model))
    request = ProjectionSettings(paths=PATHS, **chosen)
    projection = request.run(fit)
    years = projection.years[[0, 10, 19, 20, 60, -1]]
    path_mx, path_qx = all_path_rates(projection, years)

    assert_rates_are_possible(projection, path_mx, path_qx)
    assert_cells_stand_alone(projection, years, path_mx, np.random.default_rng(request.seed))
    assert_rows_stand_alone(projection)

    stored_request = json.loads(request.resolve(fit).model_dump_json())
    posted_again = qxcast.project(fit, **stored_request)
    np.testing.assert_array_equal(posted_again.qx, projection.qx)
    np.testing.assert_array_equal(all_path_rates(posted_again, years)[0], path_mx)
    assert posted_again.about == projection.about
