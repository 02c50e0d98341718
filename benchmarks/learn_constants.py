"""Learns the constants of `auto`, version 2, from national data. It needs the extra `learn`.

    python -m benchmarks.learn_constants            the constants that qxcast ships
    python -m benchmarks.learn_constants held-out   those that `benchmarks.backtest` scores each country with

It maximises the predictive log density of later rates by gradient descent, through the library's own filter.
"""

import sys
import textwrap

import jax
import jax.flatten_util
import jax.numpy as jnp
import numpy as np

from benchmarks.held_out import COUNTRIES, FOLDS, LAST_YEARS, constants_file
from qxcast.models.state_space.constants import FILE, KNOTS, SD_AGES, Constants
from qxcast.models.state_space.counts import Counts, first_reference, linearise
from qxcast.models.state_space.kalman import update
from qxcast.models.state_space.system import Roughness, System
from tests.shared_data import hmd

jax.config.update("jax_enable_x64", True)

AGES = np.arange(101)
FIRST_YEAR = 1955
FIRST_ORIGIN = 1964
YEARS_BETWEEN_ORIGINS = 5
HORIZONS = np.array([1, 2, 4, 6, 8, 10, 15, 20, 25, 30])
HORIZON_WEIGHTS = np.array([1, 1, 1, 1, 1, 1, 1, 1, 0.5, 0.5])
AGE_WEIGHTS = np.where((AGES >= 50) & (AGES < 90), 1.0, 0.4)
"""Most prices rest on the pension ages."""
BANDS = [(0, 19), (20, 49), (50, 64), (65, 89)]
BAND_WEIGHTS = np.array([2, 4, 4, 10])
"""The mean of a band of ages is scored as that many cells. Cells alone would say nothing of their correlation."""
LIKELIHOOD_WEIGHT = 1.0
"""The filter's own likelihood pins down the small shocks, which forecasts hardly feel."""
STEPS = 224
LEARNING_RATE = 0.06
IMPROVEMENT_UNIT = 0.01
"""Mean improvements are learnt in this unit, and all else by its logarithm, so that one step size suits both."""
SMOOTHNESS = 0.1
"""The penalty on second differences by age, which keeps ages with few deaths from following chance."""

START = {
    "start_wide": 0.3,
    "start_wide_length": 30.0,
    "start_narrow": 0.04,
    "start_narrow_length": 3.0,
    "wide_shock": 0.01,
    "narrow_shock": 0.007,
    "narrow_shock_length": 3.0,
    "own_level": 0.015,
    "own_level_length": 80.0,
    "cell_noise": 0.01,
    "passing": 0.01,
    "passing_length": 80.0,
    "passing_years": 8.0,
    "lasting_mean": 0.018,
    "cohort_single": 0.2,
    "cohort_shock_length": 20.0,
}
"""Round figures, the same at all ages."""
SCALARS = "passing_years", "cohort_single"
ASSUMED = {
    # Sixty years of eleven countries cannot pin the long run down. Learnt, its correlation length passes 300 years,
    # which lets young adults' deaths move the pensioners' trend.
    "lasting_spread": np.full(len(SD_AGES), 0.0015),
    "lasting_change": np.interp(SD_AGES, [70, 100], [0.004, 0.003]),
    "lasting_length": np.array(40.0),
    # Learnt, the wide shock can change places with the narrow one.
    "wide_shock_length": np.array(30.0),
    # Learnt, these effects are nearly twice as large. That gains 2% in error, and lets the first fitted age move
    # an annuity in 2050 by over 2%, since the data hardly tell a long wave of cohorts from the level.
    "cohort": np.array([0.045, 0.055, 0.04, 0.012]),
    "cohort_memory": np.array(10.0),
    "cohort_shock": np.array(0.085),
}

HEADER = """\
# The constants of auto, version 2, as written by benchmarks/learn_constants.py.
# Learnt from both sexes of {countries}, {first_year}-{last_year}.
# Data: Human Mortality Database (Max Planck Institute for Demographic Research, University of California,
# Berkeley, and INED), www.mortality.org, CC BY 4.0.
#
# A list of eight is a standard deviation of log m, or of its yearly fall, at ages 0, 5, 15, 30, 50, 70, 85 and 100.
# The length after it is that of its correlation between ages, in years of age.
# Assumed, for the reasons in that script, and not learnt:
# {assumed}.
"""
COMMENTS = {
    "standard": "The mean log m at ages 0-100, which is expected before any data.",
    "start_wide": "How a population's first year departs from the standard: broadly, and age by age.",
    "wide_shock": "What each year adds to the level for good: broadly, and age by age.",
    "own_level": "What one year alone has, such as a bad winter, and what one cell alone has beyond Poisson noise.",
    "passing": "The improvement that fades, and the years in which it falls to 1/e.",
    "lasting_mean": "The usual yearly fall of log m at ages 0, 10, ..., 110.",
    "lasting_spread": "How a population's differs from it, and how the future's may.",
    "cohort": "Cohort effects: their size at ages 50, 65, 80 and 100, and their memory in cohorts; then, as shares\n"
    "# of that size, a single cohort's own effect and each year's shock.",
}


def size_of(name):
    if name.endswith("_length") or name in SCALARS:
        return ()
    if name == "lasting_mean":
        return len(KNOTS) - 1
    return len(SD_AGES)


def first_parameters():
    learnt = {name: np.full(size_of(name), value) for name, value in START.items()}
    parameters = {name: np.log(value) for name, value in learnt.items()}
    return parameters | {"lasting_mean": learnt["lasting_mean"] / IMPROVEMENT_UNIT}


def constants_of(parameters, standard):
    values = {name: jnp.exp(value) for name, value in parameters.items()}
    # The data stop short of the last knot, 110, where no improvement has been seen.
    values["lasting_mean"] = jnp.append(parameters["lasting_mean"] * IMPROVEMENT_UNIT, 0.0)
    assumed = {name: jnp.asarray(value) for name, value in ASSUMED.items()}
    return Constants(standard=standard, **values, **assumed)


def counts_of(country, sex, last_year):
    surface = hmd(country)[sex].select((AGES[0], AGES[-1]), (FIRST_YEAR, last_year))
    return Counts(*(np.where(surface.usable, values, 0.0).T for values in surface.counts()))


def normal_loss(error, variance):
    return (jnp.log(variance) + error**2 / variance) / 2


def filter_loss(system, log_mx, weight):
    """Minus the log-likelihood, and the state's mean and covariance at each origin."""

    def year(prior, cells):
        mean, covariance = prior
        observed, own_weight = cells
        step = update(system, covariance, system.own_level + system.cell_noise, own_weight)
        error = observed[:, None] - system.observe(mean)
        unobserved = jnp.diag(own_weight == 0)
        log_determinant = 2 * jnp.log(jnp.linalg.cholesky(step.precision + unobserved).diagonal()).sum()
        loss = ((error.T @ step.precision @ error).sum() - log_determinant) / 2
        mean = mean + step.gain @ error
        return (system.advance(mean), system.advance_covariance(step.covariance)), (loss, mean, step.covariance)

    prior = system.start_mean(), system.start_covariance()
    _, (losses, means, covariances) = jax.lax.scan(year, prior, (log_mx, weight))
    return losses.mean(), means, covariances


def forecast_loss(system, origins, means, covariances, log_mx, weight):
    """Minus the mean log density of each later cell and band, from each origin."""
    bands = np.array([(first <= AGES) & (last >= AGES) for first, last in BANDS], dtype=float)
    readings = np.vstack([np.eye(len(AGES)), bands / bands.sum(axis=1, keepdims=True)])
    reading_weights = np.concatenate([AGE_WEIGHTS, BAND_WEIGHTS])
    identity = jnp.eye(system.blocks.entrants.stop)
    transition = system.advance(identity)

    def year(carry, _):
        """From the state to the readings a year further ahead, and the variance that the shocks since add."""
        reach, variance = carry
        variance = variance + ((reach @ system.shocks) * reach).sum(axis=1)
        return (reach @ transition, variance), (reach @ transition, variance)

    one_year = ((readings @ (system.own_level + system.cell_noise)) * readings).sum(axis=1)
    _, (reaches, variances) = jax.lax.scan(year, (readings @ system.observe(identity), one_year), length=HORIZONS[-1])
    sampling = 1 / jnp.maximum(weight, 1.0) @ readings.T**2
    observed = log_mx @ readings.T
    total = 0.0
    count = 0.0
    for origin in origins:
        within = origin + HORIZONS < len(log_mx)
        horizons = HORIZONS[within]
        reach = reaches[horizons - 1]
        covariance = covariances[origin] + system.long_run_doubt()
        variance = ((reach @ covariance) * reach).sum(axis=2) + variances[horizons - 1] + sampling[origin + horizons]
        error = observed[origin + horizons] - reach @ means[origin, :, 0]
        total += HORIZON_WEIGHTS[within] @ normal_loss(error, variance) @ reading_weights
        count += HORIZON_WEIGHTS[within].sum()
    return total / count


def loss(parameters, standard, log_mx, weight):
    """Of one series, (years, ages), for each age."""
    system = System(constants_of(parameters, standard), AGES, Roughness())
    likelihood, means, covariances = filter_loss(system, log_mx, weight)
    origins = range(FIRST_ORIGIN - FIRST_YEAR, len(log_mx) - 1, YEARS_BETWEEN_ORIGINS)
    forecasts = forecast_loss(system, origins, means, covariances, log_mx, weight)
    wiggle = sum((jnp.diff(values, 2) ** 2).sum() for values in parameters.values() if values.ndim)
    return (forecasts + LIKELIHOOD_WEIGHT * likelihood + SMOOTHNESS * wiggle) / len(AGES)


gradient_of = jax.jit(jax.value_and_grad(loss))


def learn(countries, last_year):
    """By Adam, one series at a time, with a step that falls to nothing."""
    series = [counts_of(country, sex, last_year) for country in countries for sex in ("female", "male")]
    standard = np.mean([np.log(each.deaths.sum(axis=0) / each.exposure.sum(axis=0)) for each in series], axis=0)
    observations = [linearise(counts, first_reference(counts, standard)) for counts in series]
    rng = np.random.default_rng(0)
    order = np.concatenate([rng.permutation(len(series)) for _ in range(STEPS // len(series))])
    flat, unflatten = jax.flatten_util.ravel_pytree(first_parameters())
    momentum = np.zeros(len(flat))
    squares = np.zeros(len(flat))
    for step, number in enumerate(order, 1):
        _, gradient = gradient_of(unflatten(flat), standard, *observations[number])
        gradient = jax.flatten_util.ravel_pytree(gradient)[0]
        momentum = 0.9 * momentum + 0.1 * gradient
        squares = 0.98 * squares + 0.02 * gradient**2
        direction = momentum / (1 - 0.9**step) / np.sqrt(squares / (1 - 0.98**step))
        flat = flat - LEARNING_RATE * 2 * min(0.5, 1 - step / len(order)) * direction
    return constants_of(unflatten(flat), standard)


def write(file, countries, last_year):
    header = HEADER.format(
        countries=", ".join(countries), first_year=FIRST_YEAR, last_year=last_year, assumed=", ".join(ASSUMED)
    )
    lines = header.splitlines()
    for name, value in learn(countries, last_year)._asdict().items():
        if name in COMMENTS:
            lines += ["", f"# {COMMENTS[name]}"]
        numbers = ", ".join(f"{number:.4g}" for number in np.atleast_1d(value))
        text = f"{name} = [{numbers}]" if value.ndim else f"{name} = {numbers}"
        lines += textwrap.wrap(text, 116, subsequent_indent="    ")
    file.write_text("\n".join(lines) + "\n", encoding="utf-8")


def write_held_out():
    for last_year in LAST_YEARS:
        for fold in FOLDS:
            others = [country for country in COUNTRIES if country not in fold]
            write(constants_file(fold[0], last_year), others, last_year)


if __name__ == "__main__":
    if sys.argv[1:] == ["held-out"]:
        write_held_out()
    else:
        write(FILE, COUNTRIES, LAST_YEARS[0])
