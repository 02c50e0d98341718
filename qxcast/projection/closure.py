"""Carrying rates from the fitted ages up to a maximum age, for each year and each path."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field

from qxcast.arrays import Bools, Floats, Ints
from qxcast.errors import InputError, Notice
from qxcast.surface import mx_from_qx, qx_from_mx
from qxcast.values import Json, Options, spans

LOWEST_TOP_AGE = 75
"""Rates that stop below this age say too little about old age to be carried further."""

_KANNISTO_AGES = 11
_HIGHEST_MX = 0.99
_LAST_KEPT = 85


class Closure(Options):
    method: Literal["kannisto", "denuit_goderniaux", "none"] = "kannisto"
    """`kannisto` extends logit m of the top 11 fitted ages in a straight line. `denuit_goderniaux` fits
    log q = theta (max_age - x)^2 from age 75, and replaces the rates above 85."""
    max_age: Annotated[int, Field(ge=LOWEST_TOP_AGE, le=150)] | None = None
    """The age at which q is 1: unless given, 120, or 130 for `denuit_goderniaux`."""

    def resolve(self, ages: Ints) -> Self:
        if self.method == "none":
            if self.max_age is not None:
                detail = "Without a closure the table ends at the top fitted age: leave max_age out."
                raise InputError("invalid_closure", detail, field="closure.max_age")
            return self
        max_age = self.max_age or (120 if self.method == "kannisto" else 130)
        if max_age < (least := int(ages[-1]) + (self.method != "kannisto")):
            detail = f"The fit reaches age {ages[-1]}: set closure.max_age to {least} or more."
            raise InputError("invalid_closure", detail, field="closure.max_age")
        return self.model_copy(update={"max_age": max_age})

    def applies(self, ages: Ints) -> bool:
        return self.method != "none" and bool(ages[-1] >= LOWEST_TOP_AGE)

    def last_kept(self, ages: Ints) -> int:
        """The highest age at which the model's own rates stand."""
        if self.method == "denuit_goderniaux":
            return max(min(_LAST_KEPT, int(ages[-1])), int(ages[0]))
        return int(ages[-1])

    def window(self, ages: Ints) -> Ints:
        """The fitted ages that the closure is estimated from."""
        return ages[-_KANNISTO_AGES:] if self.method == "kannisto" else ages[ages >= LOWEST_TOP_AGE]

    def estimate(self, window: Ints, mx: Floats) -> dict[str, Floats]:
        """The parameters, each (years, paths), from rates (window, years, paths)."""
        ages = window[:, None, None]
        if self.method == "denuit_goderniaux":
            squares = ((self.max_age or 0) - ages) ** 2.0
            return {"theta": (squares * np.log(qx_from_mx(mx))).sum(axis=0) / (squares**2).sum()}
        # The logit needs m below 1, and a falling line would make the oldest ever less likely to die.
        capped, centred = np.minimum(mx, _HIGHEST_MX), ages - window.mean()
        logits = np.log(capped / (1 - capped))
        slope = np.maximum((centred * logits).sum(axis=0) / (centred**2).sum(), 0.0)
        return {"intercept": logits.mean(axis=0) - slope * window.mean(), "slope": slope}

    def mx(self, parameters: dict[str, Floats], ages: Ints) -> Floats:
        """The closed rates; `ages` broadcasts against the parameters."""
        if self.method == "kannisto":
            return np.asarray(1 / (1 + np.exp(-np.maximum(parameters["intercept"] + parameters["slope"] * ages, -600))))
        # At the maximum age q is 1, and m is the previous age's.
        log_qx = parameters["theta"] * np.maximum((self.max_age or 0) - ages, 1) ** 2
        return mx_from_qx(np.exp(np.minimum(log_qx, -1e-12)))

    def closed(self, ages: Ints, years: Ints, mx: Floats) -> tuple[Ints, Floats, Json, list[Notice]]:
        """From central rates (ages, years): all ages, their rates, the parameters by year, and any warnings."""
        if not self.applies(ages):
            detail = f"The fit stops below age {LOWEST_TOP_AGE}, so the table is not closed: reads need a term."
            return ages, mx, {}, [Notice("table_not_closed", detail)] * (self.method != "none")
        window, kept = self.window(ages), self.last_kept(ages)
        rates = mx[window - ages[0], :, None]
        parameters = self.estimate(window, rates)
        all_ages = np.arange(ages[0], (self.max_age or 0) + 1)
        above = self.mx(parameters, all_ages[all_ages > kept, None, None])[..., 0]
        capped = years[self._is_capped(rates, parameters)[:, 0]]
        detail = (
            f"In {spans(capped)} the rates at the top fitted ages pass 0.99 or fall with age, so the closure "
            "caps them or holds them level. A lower top age, with more deaths, avoids this."
        )
        summary = {"years": years.tolist()} | {name: value[:, 0].tolist() for name, value in parameters.items()}
        notices = [Notice("closure_capped", detail)] * bool(len(capped))
        return all_ages, np.concatenate([mx[ages <= kept], above]), summary, notices

    def _is_capped(self, mx: Floats, parameters: dict[str, Floats]) -> Bools:
        """(years, paths): true where `estimate` had to cap a rate or the slope."""
        return np.asarray(
            (self.method == "kannisto") & ((mx > _HIGHEST_MX).any(axis=0) | (parameters.get("slope") == 0))
        )
