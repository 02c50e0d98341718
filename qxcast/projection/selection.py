"""Selection: the lighter mortality of lives who were lately underwritten, or who chose to buy an annuity.

It is a layer over an ultimate table. A life selected at age x, d whole years ago, has

    q([x] + d, t) = select q(x, d) * q(x + d, t) / ultimate q(x, d),

where the select and the ultimate q are as they were published, and q(x + d, t) is the table's own. So whatever moves
the table, be it an improvement, a margin or a simulated path, moves the select rates in proportion.
"""

from dataclasses import replace
from typing import Self

import numpy as np

from qxcast.arrays import Floats, Ints
from qxcast.errors import InputError, Notice
from qxcast.surface import mx_from_qx
from qxcast.values import Json, Record, spans

_HIGHEST_QX = 1 - 1e-12
"""No finite m gives a q of 1, so a select q of 1 has the m of this one."""


class SelectLayer(Record):
    first_age: int
    """The youngest age at selection."""
    select_qx: Floats
    """(ages at selection, select years), NaN where the table has no rate. Or factors, over an `ultimate_qx` of 1."""
    ultimate_qx: Floats
    """(ages at selection, select years): the rates at the same attained ages that `select_qx` was published with."""
    deferment_factors: Floats | None = None
    """(attained ages from `first_age`,): on q before the first payment, where selection counts from that payment.
    None where it counts from the sale."""

    @property
    def period(self) -> int:
        """For how many years selection matters."""
        return int(self.select_qx.shape[1])

    @property
    def last_age(self) -> int:
        """The oldest age at selection."""
        return self.first_age + len(self.select_qx) - 1

    def first_duration(self, duration: int, deferment: int) -> int:
        """The duration in a contract's first year. It is negative where selection has yet to start."""
        if self.deferment_factors is not None and deferment:
            return -deferment
        return duration

    def rates(self, ages: Ints, durations: Ints, mx: Floats, qx: Floats) -> tuple[Floats, Floats]:
        """The select m and q, from the ultimate ones, each (cells, paths), at flat attained ages and durations.

        An ultimate q of 1 stays 1, so that a closed table stays closed. A cell with no select rate is refused.
        """
        if (durations >= self.period).all():
            return mx, qx
        select_mx, select_qx = self.known_rates(ages, durations, mx, qx)
        is_missing = np.isnan(select_qx).any(axis=1)
        if is_missing.any():
            cell = is_missing.argmax()
            raise self._no_rate(int(ages[cell]), int(durations[cell]))
        return select_mx, select_qx

    def known_rates(self, ages: Ints, durations: Ints, mx: Floats, qx: Floats) -> tuple[Floats, Floats]:
        """As `rates`, but with NaN in a cell that has no select rate."""
        cells = np.flatnonzero(durations < self.period)
        published, published_ultimate = self._published(ages[cells], durations[cells])
        ultimate_qx = qx[cells]
        movement = np.divide(
            ultimate_qx, published_ultimate, out=np.ones(ultimate_qx.shape), where=published_ultimate > 0
        )
        select_qx = np.minimum(published * movement, 1)
        # A published select q of 1 ends those lives, and does not improve. Over an ultimate q of 1 it is a factor.
        select_qx[((published == 1) & (published_ultimate < 1))[:, 0]] = 1
        select_mx = mx_from_qx(np.minimum(select_qx, _HIGHEST_QX))

        mx = mx.copy()
        qx = qx.copy()
        is_closing = ultimate_qx == 1
        mx[cells] = np.where(is_closing, mx[cells], select_mx)
        qx[cells] = np.where(is_closing, 1.0, select_qx)
        return mx, qx

    def ending_at(self, age: int) -> Self:
        """With no selection from this attained age on, for a table whose rates there are no longer those published."""
        attained_ages = self.first_age + np.add.outer(np.arange(len(self.select_qx)), np.arange(self.period))
        is_over = attained_ages >= age
        select_qx = np.where(is_over, 1.0, self.select_qx)
        return replace(self, select_qx=select_qx, ultimate_qx=np.where(is_over, 1.0, self.ultimate_qx))

    def _published(self, ages: Ints, durations: Ints) -> tuple[Floats, Floats]:
        """The select and the ultimate q, each (cells, 1), at durations within the select period or before it."""
        select_qx = np.full(len(ages), np.nan)
        ultimate_qx = np.ones(len(ages))
        rows = ages - durations - self.first_age
        in_table = (durations >= 0) & (rows >= 0) & (rows < len(self.select_qx))
        select_qx[in_table] = self.select_qx[rows[in_table], durations[in_table]]
        ultimate_qx[in_table] = self.ultimate_qx[rows[in_table], durations[in_table]]
        if self.deferment_factors is not None:
            is_deferred = durations < 0
            select_qx[is_deferred] = self.deferment_factors.take(ages[is_deferred] - self.first_age, mode="clip")
        return select_qx[:, None], ultimate_qx[:, None]

    def _no_rate(self, age: int, duration: int) -> InputError:
        if duration > age:
            detail = f"A life aged {age} cannot have been selected {duration} years ago: age is the attained one."
            return InputError("no_select_rate", detail, field="duration")
        has_rate = ~np.isnan(self.select_qx[:, duration])
        ages_with_rate = spans(self.first_age + np.flatnonzero(has_rate)) or "no age"
        detail = (
            f"A life aged {age} at duration {duration} was selected at {age - duration}, and at that duration the "
            f"table has select rates for lives selected at {ages_with_rate}. Check the age, which is the attained "
            "one, or leave duration out for the ultimate rates."
        )
        return InputError("no_select_rate", detail, field="duration")

    def summary(self) -> Json:
        return {
            "period": self.period,
            "ages": [self.first_age, self.last_age],
            "counts_from": "sale" if self.deferment_factors is None else "first_payment",
        }


def selection_notices(selection: SelectLayer | None, has_duration: bool) -> list[Notice]:
    """A warning if a duration is given for a table with no selection, or none for a table with one."""
    if selection is not None and not has_duration:
        detail = (
            f"This is a select table, with a select period of {selection.period} years, and these are its ultimate "
            "rates. For select rates give duration, the whole years since selection: 0 for a new policy."
        )
        if selection.deferment_factors is not None:
            detail += " A deferred annuity needs it too, for the rates of its deferment and those after it."
        return [Notice("ultimate_rates", detail)]
    if selection is None and has_duration:
        return [Notice("no_selection", "This table has no select rates, so duration changes nothing.")]
    return []
