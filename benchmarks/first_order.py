"""The confidence that each first-order method achieves: as its basis reports it, and with lives simulated one by one.

python -m benchmarks.first_order
"""

import numpy as np

import qxcast
from qxcast.arrays import Floats
from qxcast.values import Json
from tests.shared_data import hmd

MODEL = {"name": "auto"}
FRESH_PATHS = 10_000


def even_lives(ages: range, total: int) -> list[Json]:
    return [{"age": age, "lives": total // len(ages)} for age in ages]


def simulated_confidence(settings: qxcast.FirstOrderBasis, basis: qxcast.Projection, fresh: qxcast.Projection) -> float:
    """The share of fresh paths on which the portfolio costs no more than its price on the basis."""
    year = int(basis.years[0])
    rng = np.random.default_rng(1)
    price = 0.0
    costs = np.zeros(fresh.paths)
    for entry in settings.lives or ():
        amount = entry.amount or 1
        price += entry.lives * amount * _price(settings, basis, entry.age, year)
        ages = np.arange(entry.age, fresh.ages[-1] + 1)[: settings.term]
        _, qx = fresh.path_rates(ages, year + ages - entry.age, slice(None))
        costs += amount * _simulated_cost(settings, int(entry.lives), qx, rng)
    return float(np.mean(costs <= price))


def _price(settings: qxcast.FirstOrderBasis, basis: qxcast.Projection, age: int, year: int) -> float:
    options: Json = {"ages": age, "years": year, "interest": settings.interest, "term": settings.term}
    if settings.direction == "longevity":
        return float(qxcast.Annuity(timing="arrears", **options).read(basis)["value"][0])
    return float(qxcast.Insurance(**options).read(basis)["value"][0])


def _simulated_cost(settings: qxcast.FirstOrderBasis, lives: int, qx: Floats, rng: np.random.Generator) -> Floats:
    """(paths,), from q (years, paths): each year, every life that is left dies or does not."""
    alive = np.full(qx.shape[1], lives)
    cost = np.zeros(qx.shape[1])
    for year, years_qx in enumerate(qx, start=1):
        deaths = rng.binomial(alive, years_qx)
        alive -= deaths
        paid = alive if settings.direction == "longevity" else deaths
        cost += paid / (1 + settings.interest) ** year
    return cost


def main() -> None:
    fit = qxcast.fit(hmd("NLD")["male"], MODEL)
    projection = qxcast.project(fit)
    fresh = qxcast.project(fit, paths=FRESH_PATHS, seed=2)
    with_amounts = [{"age": 65, "lives": 950, "amount": 1}, {"age": 65, "lives": 50, "amount": 20}]
    portfolios: dict[str, Json] = {
        "30,000 annuities, ages 60-89": {"lives": even_lives(range(60, 90), 30_000)},
        "30,000 annuities, ages 35-64": {"lives": even_lives(range(35, 65), 30_000)},
        "The same lives, 20-year cover": {
            "lives": even_lives(range(35, 65), 30_000),
            "direction": "mortality",
            "term": 20,
        },
        "1,000 annuities at 65": {"lives": even_lives(range(65, 66), 1000)},
        "The same, 50 with 20 times the amount": {"lives": with_amounts},
    }
    print("| Portfolio | Method | Loading | Reported | Simulated |\n|---|---|---|---|---|")
    for name, options in portfolios.items():
        for method in "quantile", "uniform":
            settings = qxcast.FirstOrderBasis.model_validate({"method": method} | options)
            try:
                basis = settings.run(projection)
            except qxcast.InputError:
                print(f"| {name} | `{method}` | Refused | | |")
                continue
            description = basis.details["first_order"]
            value = description["present_value"]
            loading = value["first_order"] / value["best_estimate"] - 1
            reported = description["achieved_confidence"]
            simulated = simulated_confidence(settings, basis, fresh)
            print(f"| {name} | `{method}` | {loading:.1%} | {reported:.1%} | {simulated:.1%} |")


if __name__ == "__main__":
    main()
