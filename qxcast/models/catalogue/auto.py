"""The default model. Stored fits name their version, so a version never changes: a better one gets the next number."""

from collections.abc import Sequence
from typing import Annotated, ClassVar, Literal, Self

from pydantic import Field, model_validator

from qxcast.arrays import Floats
from qxcast.models.base import Fit, Model, SeriesReference, ShockTreatment, require_data_at, require_deaths
from qxcast.models.catalogue import auto_mixture
from qxcast.models.parameters import Cells
from qxcast.models.state_space.fitting import fit_state_space
from qxcast.surface import Surface
from qxcast.timeseries.dynamics import Process
from qxcast.timeseries.state_space import StateSpace
from qxcast.values import Json

_LEAST_YEARS_FOR_STATE_SPACE = 2
"""The prior supplies what few years cannot. A long-term rate needs one past improvement to start from."""


class Auto(Model):
    """One state-space model of level, improvements and cohorts, which leans on other countries where data are thin.

    It weighs each cell by its deaths, believes shock years in part, and says which improvements it assumes.
    """

    name: Literal["auto"] = "auto"
    version: Literal[1, 2] = 2
    """Version 1 is a mixture of classical models and fitting windows, which leaves shock years out."""
    pool: Annotated[tuple[SeriesReference, ...], Field(max_length=100)] = ()
    """Series whose summed deaths and exposures give a common trend, such as both sexes. Fits with one pool,
    projected with one seed, share their paths."""

    reference: ClassVar[str] = "qxcast's own; see docs/models.md"
    least_years: ClassVar[int] = 6

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.pool and self.version == 1:
            raise ValueError("version 1 has no pool: use version 2, or the model li_lee")
        return self

    @property
    def shock_treatments(self) -> tuple[ShockTreatment, ...]:
        if self.version == 1:
            return "exclude", "keep"
        return "discount", "exclude", "keep"

    def companions(self) -> tuple[SeriesReference, ...]:
        return self.pool

    def prepare(self, surface: Surface) -> Surface:
        if self.version == 1:
            return auto_mixture.count_zero_rates(super().prepare(surface))
        self._require_at_least(_LEAST_YEARS_FOR_STATE_SPACE, int(surface.usable.any(axis=0).sum()), "years")
        self._require_at_least(self.least_ages, len(surface.ages), "ages")
        # Between ages with data, one without is interpolated. Beyond them it would be the prior alone.
        require_data_at(surface, surface.ages[[0, -1]])
        require_deaths(surface)
        return surface

    def estimate(self, surface: Surface, companions: Sequence[Surface] = ()) -> Fit:
        if self.version == 1:
            return auto_mixture.fit_mixture(self, surface)
        return fit_state_space(self, surface, companions)

    def predict(self, cells: Cells) -> Floats:
        raise TypeError("auto has no parameters that predict: its members do.")

    def projection_defaults(self, fit: Fit) -> Json:
        if self.version == 1:
            return auto_mixture.projection_defaults(fit)
        # Its improvements converge by themselves, so of age coherence it needs only the rise with age.
        return {"index_model": StateSpace(), "cohort_model": StateSpace(), "age_coherence": {"half_life": None}}

    def processes(
        self, fit: Fit, index_model: Process, cohort_model: Process | None
    ) -> list[tuple[list[str], Process]]:
        """Of version 2, which is its own member. Its own dynamics are no process of an index."""
        if isinstance(index_model, StateSpace):
            return []
        return [(["kt"], index_model)]
