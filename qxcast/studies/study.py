"""An experience study: its settings, its result, and the function that makes one."""

from collections.abc import Mapping
from typing import Any, Self

from qxcast.errors import InputError, Notice
from qxcast.plotting import Plottable
from qxcast.projection.projection import Projection
from qxcast.studies.adjustment import Adjustment, FittedAdjustment, levels_without_deaths
from qxcast.studies.cells import StudyCells, Weight
from qxcast.studies.comparison import Comparison, Pair, Reference, compare, pairs_of, series_of
from qxcast.studies.findings import fit_findings, level_findings, misfits, thin_data_notices
from qxcast.studies.fit_tests import fit_tests
from qxcast.studies.ratios import Credibility, credibility_of, overall_ratio
from qxcast.studies.reference import ShockTreatment
from qxcast.studies.select_reference import uses_select_rates
from qxcast.surface import Dataset, Surface
from qxcast.values import Json, Options, Record, Span


class Study(Record, Plottable):
    """A portfolio's deaths against a reference. It holds all that `ActualExpected` and `StudyBasis` need."""

    cells: StudyCells
    """Actual and expected deaths by age, year and factor."""
    weight: Weight
    """What the ratio and the adjustment count."""
    adjustment: FittedAdjustment
    """As it was fitted."""
    portfolios: Mapping[str, Surface]
    """By name, the series that were studied."""
    about: Json
    """The series, the kind of reference and the settings."""
    details: Json
    """The ratios, the adjustment's estimates and its tests."""
    findings: tuple[Notice, ...]
    """The conclusions, in words."""
    misfits: tuple[Notice, ...]
    """Those of the findings that a basis must warn of."""
    warnings: tuple[Notice, ...]
    """What was left out or assumed."""

    @property
    def is_on_observed_rates(self) -> bool:
        """If so its reference has no future, and its basis needs a projection."""
        return bool(self.about["reference"]["kind"] == "observed")

    @property
    def is_on_select_rates(self) -> bool:
        """Whether each cell was compared with the reference's rate at its own duration."""
        return bool(self.about.get("select_rates"))

    def summary(self) -> Json:
        findings = [{"code": finding.code, "detail": finding.detail} for finding in self.findings]
        described = {name: self.about[name] for name in ("series", "reference", "ages", "years", "weight")}
        return described | self.details | {"findings": findings}


class StudySettings(Options):
    ages: Span | None = None
    """Unless given, all that the portfolio has. Those that the reference lacks are left out, with a warning."""
    years: Span | None = None
    """Unless given, all that the portfolio has."""
    weight: Weight = "lives"
    """What the ratio and the adjustment count. Money should be valued on `amounts`, which needs records with them."""
    adjustment: Adjustment = Adjustment()
    """Its `name`, which is `smooth` (the default), `factor`, `linear` or `brass`, and any rating factors: `{"name":
    "linear", "factors": ["duration"], "groups": {"duration": ["0-4", "5+"]}}`."""
    shock_years: ShockTreatment = "observed"
    """Years of pandemic and war. `observed` compares them with what the nation really had, and leaves them out where
    the reference does not hold that. `exclude` leaves them out. `keep` compares them with the reference as it is."""
    credibility: Credibility = Credibility()
    """Such as `{"standard": 3007, "distribution": "binomial"}`. Unless given, 1082 deaths, and Poisson."""

    def resolve(self, dataset: Dataset, series: str | None, reference: Reference) -> Self:
        """These settings with every default filled in, or an error if the data do not suit them."""
        comparison = self._compare(dataset, pairs_of(dataset, series, reference))
        self.adjustment.prepare(comparison.cells, self.weight)
        return self.model_copy(update={"ages": comparison.ages, "years": comparison.years})

    def run(self, dataset: Dataset, series: str | None, reference: Reference) -> Study:
        pairs = pairs_of(dataset, series, reference)
        comparison = self._compare(dataset, pairs)
        cells = comparison.cells
        figures = {"lives": self._figures(cells, "lives"), "amounts": self._figures(cells, "amounts")}
        adjustment = self.adjustment.estimate(cells, self.weight)
        tests = fit_tests(cells, self.weight, adjustment)

        deaths = float(cells.deaths.sum())
        details = {
            "deaths": deaths,
            "exposure": float(cells.exposure.sum()),
            **overall_ratio(cells, self.weight),
            "lives": figures["lives"],
            "amounts": figures["amounts"] or None,
            "factors": {name: list(factor.levels) for name, factor in cells.factors.items()},
            **comparison.details,
            "adjustment": adjustment.summary(cells) | {"tests": tests},
        }
        has_deaths = details["actual"] > 0
        missed = misfits(tests, self.adjustment.name, self.weight) if has_deaths else []
        _, merged = self.adjustment.prepare(cells, self.weight)
        empty_levels = levels_without_deaths(merged, self.weight)
        thin_data = thin_data_notices(figures["lives"], self.adjustment.name, has_deaths, empty_levels)
        return Study(
            cells=cells,
            weight=self.weight,
            adjustment=adjustment,
            portfolios={name: pair.portfolio for name, pair in pairs.items()},
            about=self._about(pairs, comparison),
            details=details,
            findings=(*level_findings(figures[self.weight], self.weight, deaths), *fit_findings(tests, missed)),
            misfits=tuple(missed),
            warnings=(*comparison.notices, *thin_data),
        )

    def _compare(self, dataset: Dataset, pairs: Mapping[str, Pair]) -> Comparison:
        comparison = compare(dataset, pairs, self.ages, self.years, self.shock_years)
        if not _expects_deaths(comparison.cells, self.weight):
            detail = "Every amount at these ages in these years is 0: set weight to lives."
            raise InputError("amounts_needed", detail, field="weight")
        return comparison

    def _figures(self, cells: StudyCells, weight: Weight) -> Json:
        """The ratio and its credibility. There are none by amounts that the data lack."""
        if weight == "amounts" and (cells.amounts is None or not _expects_deaths(cells, weight)):
            return {}
        return overall_ratio(cells, weight) | credibility_of(cells, weight, self.credibility)

    def _about(self, pairs: Mapping[str, Pair], comparison: Comparison) -> Json:
        # A subclass, such as a job's request, has further fields that are no part of the study.
        settings = self.model_dump(mode="json", include=set(StudySettings.model_fields))
        name, (_, reference) = next(iter(pairs.items()))
        is_one_series = len(pairs) == 1
        if uses_select_rates(reference, comparison.cells):
            settings["select_rates"] = True
        return settings | {
            "series": name if is_one_series else None,
            "reference": {"kind": _kind_of(reference), "series": series_of(reference) if is_one_series else None},
            "ages": list(comparison.ages),
            "years": list(comparison.years),
        }


def _expects_deaths(cells: StudyCells, weight: Weight) -> bool:
    return bool(cells.sums(weight).exposure @ cells.reference_mx > 0)


def _kind_of(reference: Projection | Surface) -> str:
    if isinstance(reference, Surface):
        return "observed"
    return "first_order" if reference.is_first_order else "projection"


def study(dataset: Dataset, series: str | None, reference: Reference, **settings: Any) -> Study:
    """Measure a portfolio's deaths against a reference, and fit an adjustment of the reference to them.

    Args:
        dataset: The portfolio: from `read_records`, or any dataset with deaths and exposures.
        series: Which of its series, such as `"male"`. None is the only one; or, if `reference` is a dataset, both
            sexes, each against its own rates and with `sex` as a factor.
        reference: A projection, a series of observed rates such as `nation["male"]`, or a dataset of them.

    Returns:
        The study. Read its `summary()`, tabulate it with `ActualExpected`, and make a projection with `StudyBasis`.

    Raises:
        InputError: The reference does not cover the portfolio, or the data cannot support the adjustment.

    Example:
        A synthetic portfolio with 80% of the nation's mortality.

        >>> import numpy as np
        >>> import qxcast
        >>> ages = np.arange(60, 90)
        >>> years = np.arange(2010, 2020)
        >>> exposure = np.full((len(ages), len(years)), 100.0)
        >>> mx = np.exp(-11 + 0.1 * ages[:, None] - 0.02 * (years - 2010))
        >>> nation = qxcast.Surface(ages, years, given_mx=mx)
        >>> portfolio = qxcast.Dataset((qxcast.Surface(ages, years, 0.8 * mx * exposure, exposure),))
        >>> result = qxcast.study(portfolio, "total", nation).summary()
        >>> [round(result[name], 2) for name in ("ratio", "lower", "upper")]
        [0.8, 0.75, 0.85]
    """
    if isinstance(settings.get("adjustment"), str):  # Just its name, as a model may be.
        settings["adjustment"] = {"name": settings["adjustment"]}
    return StudySettings(**settings).run(dataset, series, reference)
