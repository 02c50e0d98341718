"""Chance deaths: what a portfolio really pays, when each life dies on some day and not a little every day.

The largest policies are simulated life by life, on each path's own rates. A small scheme has no others. The rest add
their expected value on the path, and a draw of their deviation from it: a shifted gamma variable with the variance
and the skewness that they have on the central rates.
"""

import math

import numpy as np

from qxcast.actuarial.rates import Rates
from qxcast.arrays import Floats, Ints
from qxcast.valuation.basis import ValuationBasis
from qxcast.valuation.book import Book
from qxcast.valuation.interest import SpotCurve
from qxcast.valuation.legs import Legs, shares_by_month
from qxcast.valuation.lives import MONTHS, Mortality
from qxcast.valuation.portfolio import ANNUITY, ON_DEATH

_LEAST_SCENARIOS = 20_000
"""So that a hundred lie beyond the 99.5% quantile."""

_DRAWS_OF_LARGEST = 4_000_000
"""Policies times scenarios: usually the 200 largest."""

_DRAWS_OF_REST = 1_000_000
"""Policies times draws, to measure their moments."""

_LEAST_DRAWS = 2
_POLICIES_PER_BLOCK = 50_000
_CELLS_PER_BLOCK = 1 << 20

_YEARS_AT_STAKE = 10
"""To rank an annuity among sums insured: about so many years' payments hang on its life."""

_LEAST_SKEWNESS = 1e-3
"""A gamma distribution needs some. With this little, it is the normal one."""


def chance_totals(basis: ValuationBasis, rates: list[Rates], expected: Floats, seed: int) -> Floats:
    """(draws, paths): the present value of what is paid. `expected` is (paths,): its mean on these rates."""
    rng = np.random.default_rng([seed, 1])  # The pairing of the paths has the seed itself.
    paths = len(expected)
    draws = math.ceil(_LEAST_SCENARIOS / paths)
    shape = (draws, paths)
    portfolio = basis.portfolio
    at_stake = portfolio.amount * np.where(portfolio.product == ANNUITY, _YEARS_AT_STAKE, 1)
    by_size = np.argsort(-at_stake, kind="stable")
    n_largest = max(_DRAWS_OF_LARGEST // (draws * paths), 1)
    largest, rest = np.split(by_size, [n_largest])

    of_largest = basis.of_policies(largest)
    thresholds = rng.standard_exponential((2, len(largest), *shape), dtype=np.float32)
    costs = _costs(of_largest.book, np.sort(largest), basis.mortality(rates, paths), basis.curve, thresholds)
    totals: Floats = costs.sum(axis=0)
    if len(rest):
        totals += expected - of_largest.totals(rates, paths)
        totals += _gamma_deviations(*_central_moments(basis, rest, rng), shape, rng)
    return totals


def least_total(basis: ValuationBasis) -> float:
    """No scenario costs less than no benefits and every premium. The gamma deviation alone does not know that."""
    portfolio = basis.portfolio
    n_years = basis.book.n_years
    least = 0.0
    for frequency in np.unique(portfolio.premium_frequency).tolist():
        times = np.arange(n_years)[:, None] + np.arange(frequency) / frequency
        annuities_certain = np.append(0, basis.curve.discounts(times).mean(axis=1).cumsum())
        alike = portfolio.premium_frequency == frequency
        least -= float(portfolio.premium[alike] @ annuities_certain[np.minimum(portfolio.premium_term[alike], n_years)])
    return least


def _central_moments(basis: ValuationBasis, policies: Ints, rng: np.random.Generator) -> tuple[float, float]:
    """The second and the third of these policies' total. Each is the sum of the policies' own, which are sampled.

    Early deaths are rare and weigh most, so they are drawn more often and counted less: a life dies when its chance of
    having died reaches u², for a uniform u, and that draw has the weight 2 u.
    """
    values, _ = basis.central
    draws = max(_DRAWS_OF_REST // len(policies), _LEAST_DRAWS)
    second = 0.0
    third = 0.0
    for block in _blocks(np.sort(policies), _POLICIES_PER_BLOCK):
        strata = rng.permuted(np.broadcast_to(np.arange(draws), (2, len(block), draws)), axis=-1)
        uniforms = (strata + rng.random(strata.shape)) / draws
        spouse_weights = np.where(basis.portfolio.has_spouse[block, None], 2 * uniforms[1], 1)
        weights = 2 * uniforms[0] * spouse_weights / draws
        thresholds = -np.log1p(-(uniforms**2))[..., None]
        costs = _costs(basis.book.of_policies(block), block, basis.mortality(), basis.curve, thresholds)
        deviations = costs[..., 0] - values[block, None]
        second += float(np.sum(weights * deviations**2))
        third += float(np.sum(weights * deviations**2 * deviations))
    return second, third


def _blocks(numbers: Ints, most: int) -> list[Ints]:
    """In as few blocks of about equal size as have at most so many each."""
    return np.array_split(numbers, math.ceil(len(numbers) / most))


def _gamma_deviations(second: float, third: float, shape: tuple[int, int], rng: np.random.Generator) -> Floats:
    """Draws with mean 0 and these central moments. A gamma variable of shape k has the skewness 2 / sqrt(k)."""
    sd = np.sqrt(second)
    if sd**3 == 0:
        return np.zeros(shape)
    k = 4 / max(abs(third) / sd**3, _LEAST_SKEWNESS) ** 2
    return np.asarray(np.copysign(sd, third) * (rng.standard_gamma(k, shape) - k) / np.sqrt(k))


def _costs(book: Book, policies: Ints, mortality: Mortality, curve: SpotCurve, thresholds: np.ndarray) -> Floats:
    """(policies, draws, paths): the present value of what each of these rising policies, which are the book's, pays.

    `thresholds` is (2, policies, draws, paths): the life and the spouse die when their hazards pass these.
    """
    legs = book.legs
    places = np.searchsorted(policies, legs.policy)
    persons = legs.persons.astype(int) * len(policies) + places
    # A guarantee sees a person as another life, which has the same threshold.
    codes, members = np.unique(legs.lives * 2 * len(policies) + persons, return_inverse=True)
    members = members.reshape(persons.shape)
    lives, persons = np.divmod(codes, 2 * len(policies))
    deaths = _months_of_death(book, mortality, lives, thresholds.reshape(-1, *thresholds.shape[2:])[persons])

    costs = np.zeros(thresholds.shape[1:])
    n_scenarios = costs[0].size
    legs_per_block = max(_CELLS_PER_BLOCK // max(n_scenarios, MONTHS * book.n_years), 1)
    for frequency in np.unique(legs.frequency).tolist():
        alike = np.flatnonzero(legs.frequency == frequency)
        for rows in _blocks(alike, legs_per_block):
            first_deaths = deaths[members[:, rows]].min(axis=0).reshape(len(rows), -1)
            paid = _paid(legs.take(rows), frequency, first_deaths, curve, book.n_years)
            cells = places[rows, None] * n_scenarios + np.arange(n_scenarios)
            np.add.at(costs.reshape(-1), cells.ravel(), paid.ravel())
    return costs


def _months_of_death(book: Book, mortality: Mortality, lives: Ints, thresholds: np.ndarray) -> Ints:
    """(members, draws, paths): after how many months each is first found dead. `lives` is (members,), and rises."""
    deaths = np.full(thresholds.shape, MONTHS * book.n_years + 1, np.int16)
    for year, this_year in enumerate(mortality.follow(book.lives, book.counts)):
        count = np.searchsorted(lives, book.counts[year])
        (at_end,) = this_year.hazards([MONTHS])
        dying = np.flatnonzero(thresholds[:count] < at_end[lives[:count], None, :].astype(thresholds.dtype))
        members, _, paths = np.unravel_index(dying, thresholds.shape)
        within_year = this_year.take(lives[members], paths).hazards(range(1, MONTHS))[..., 0]
        deaths.flat[dying] = MONTHS * year + 1 + np.count_nonzero(within_year <= thresholds.flat[dying], axis=0)
        thresholds.flat[dying] = np.inf
    return deaths


def _paid(legs: Legs, frequency: int, deaths: Ints, curve: SpotCurve, n_years: int) -> Floats:
    """(legs, scenarios): the present value of what legs of one frequency pay, given the months of the first deaths."""
    first_year = legs.first_year[:, None]
    end_year = legs.end_year[:, None]
    if frequency == ON_DEATH:
        years = (deaths - 1) // MONTHS
        is_covered = (first_year <= years) & (years < end_year)
        return np.asarray(legs.amount[:, None] * is_covered * curve.discounts(np.arange(1.0, n_years + 2))[years])

    # A payment in arrears is for the month before it.
    delay = int(frequency < 0)
    months = np.arange(MONTHS * n_years)
    shares = shares_by_month(frequency)[months % MONTHS + delay] * curve.discounts((months + delay) / MONTHS)
    growths, rows = np.unique(legs.growth, return_inverse=True)
    grown = np.repeat(growths[:, None] ** np.arange(n_years), MONTHS, axis=1)
    paid_before = np.pad(np.cumsum(shares * grown, axis=1), ((0, 0), (1, 0)))
    ends = np.clip(deaths - delay, MONTHS * first_year, MONTHS * end_year)
    rows = rows[:, None]
    return np.asarray(legs.amount[:, None] * (paid_before[rows, ends] - paid_before[rows, MONTHS * first_year]))
