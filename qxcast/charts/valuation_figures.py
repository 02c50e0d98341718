"""The figures that a valuation's charts share with its report. A stored valuation may lack `standard_formula`."""

from typing import NamedTuple

from qxcast.values import Json

QUANTILE_PREFIX = "quantile_"

_STRESSES = {"longevity": "20% lower", "mortality": "15% higher"}


class Measure(NamedTuple):
    """One way to say how much more than the total may be needed."""

    name: str
    amount: float
    covers: str


def quantiles_by_level(result: Json) -> dict[str, float]:
    """Of a valuation that has a distribution, under names such as `99.5%`."""
    return {
        f"{100 * float(name.removeprefix(QUANTILE_PREFIX)):g}%": value
        for name, value in result["distribution"].items()
        if name.startswith(QUANTILE_PREFIX)
    }


def capital_measures(result: Json) -> list[Measure]:
    return [*_simulated_measures(result), *_stress_measures(result)]


def _simulated_measures(result: Json) -> list[Measure]:
    """Each is a 99.5% quantile less its mean."""
    measures: list[Measure] = []
    if one_year := result.get("one_year"):
        covers = "What one more year of the population's deaths may do to the projection"
        measures.append(Measure("One year: 99.5%", one_year["amount"], covers))
    if distribution := result["distribution"]:
        amount = distribution["quantile_0.995"] - distribution["mean"]
        measures.append(Measure("Run-off: 99.5%", amount, "The distribution of the total, until the last policy ends"))
    return measures


def _stress_measures(result: Json) -> list[Measure]:
    formula = result.get("standard_formula")
    if formula is None:
        return [
            Measure(
                f"Stress: {name}", result["stresses"][name] - result["total"], f"Every q {change}, for all policies"
            )
            for name, change in _STRESSES.items()
        ]
    measures = [
        Measure(
            f"Standard formula: {name}",
            formula[name]["capital"],
            f"Every q {change}, for the policies that lose by it: {formula[name]['n_policies']:,}",
        )
        for name, change in _STRESSES.items()
    ]
    return [*measures, Measure("Standard formula: both", formula["capital"], "The two, with a correlation of -0.25")]
