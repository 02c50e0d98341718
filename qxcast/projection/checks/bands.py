"""The bands of age that are judged apart, and what is plausible in each."""

from typing import NamedTuple

from qxcast.arrays import Bools, Ints


class Band(NamedTuple):
    youngest: int
    oldest: int
    slowest: float
    fastest: float
    """Of the yearly improvement over decades."""
    largest_step: float
    """In log mortality, from the last observed year to the first projected one."""

    def holds(self, ages: Ints) -> Bools:
        return (ages >= self.youngest) & (ages <= self.oldest)


# The young die of accidents, drugs and violence, which come and go; the oldest have always improved least.
BANDS = (
    Band(0, 39, slowest=-0.02, fastest=0.06, largest_step=0.40),
    Band(40, 64, slowest=-0.015, fastest=0.05, largest_step=0.25),
    Band(65, 84, slowest=-0.005, fastest=0.045, largest_step=0.15),
    Band(85, 99, slowest=-0.005, fastest=0.03, largest_step=0.15),
)
