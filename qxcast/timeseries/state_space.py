"""The name of the dynamics that `auto`, version 2, brings with it."""

from typing import Literal

from qxcast.arrays import Floats, Ints
from qxcast.errors import InputError
from qxcast.timeseries.dynamics import Dynamics, Process


class StateSpace(Process):
    """The future as the fitted state-space model has it. It is for `auto`, version 2, alone."""

    name: Literal["state_space"] = "state_space"

    def estimate(self, history: Floats, labels: Ints) -> Dynamics:
        detail = "state_space is no process of an index, and only auto, version 2, has it: use random_walk or arima."
        raise InputError("invalid_request", detail)
