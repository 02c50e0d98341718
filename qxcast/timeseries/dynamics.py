"""An estimated process, and its future. A random walk is the case with no AR or MA terms.

Shapes use k for indices that move together, and r for histories: 1, or a bootstrap's replicates.
"""

from abc import abstractmethod
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from qxcast.arrays import Floats, Ints
from qxcast.timeseries.innovations import InnovationSampler, symmetric_root
from qxcast.values import Json, Options

MOST_DIFFERENCES = 2
"""The highest d of an order (p, d, q)."""


@dataclass(frozen=True)
class Dynamics:
    """Each index is ARIMA with a mean or a drift. The innovations are correlated across indices."""

    orders: list[tuple[int, int, int]]
    """(p, d, q) for each index."""
    mean: Floats
    """(k, r): of the differenced series, so the drift of an integrated one."""
    mean_error: Floats
    """(k, r): the standard error of the mean, in standard deviations of the innovation."""
    ar: Floats
    """(lags, k, r)"""
    ma: Floats
    """(lags, k, r)"""
    covariance: Floats
    """(r, k, k)"""
    degrees_of_freedom: int
    """Of the covariance."""
    history: Floats
    """(n, k, r), with its gaps bridged."""
    shocks: Floats
    """(n, k, r): the innovations of that bridged history, which the MA terms start from."""
    innovations: Floats
    """(n, k, r): the estimated innovations, in time order; NaN where there is none."""

    def expected(self, steps: int) -> Floats:
        """(steps, k): the first history's expected path."""
        n_indices = len(self.mean)
        first_history = np.zeros(1, int)
        no_innovations = (np.zeros((n_indices, 1)) for _ in range(steps))
        path = self._advance(first_history, self.mean[:, :1], no_innovations)
        return np.array(list(path)).reshape(steps, n_indices)

    def simulate(self, steps: int, paths: int, uncertain: bool, rng: np.random.Generator) -> Iterator[Floats]:
        """For each step, (k, paths). Paths take the histories in turn.

        If `uncertain`, each path draws its own covariance from its posterior, and then its own mean: the
        estimate, plus `mean_error` times one more innovation.
        """
        n_histories = len(self.covariance)
        history_of_path = np.arange(paths) % n_histories
        mean = self.mean[:, history_of_path]
        root = symmetric_root(self.covariance)
        if n_histories > 1:
            root = root[history_of_path]
        sampler = InnovationSampler(root, scale=np.ones(paths))

        if uncertain:
            sampler = sampler.with_uncertain_covariance(self.degrees_of_freedom, rng)
            mean = mean + self.mean_error[:, history_of_path] * sampler.draw(rng)
        innovations = (sampler.draw(rng) for _ in range(steps))
        return self._advance(history_of_path, mean, innovations)

    def _advance(self, history_of_path: Ints, mean: Floats, innovations: Iterator[Floats]) -> Iterator[Floats]:
        """The values (k, paths) that follow the histories, one step for each of the innovations.

        value(t) = constant + innovation(t) + sum of ar(lag) value(t - lag) + sum of ma(lag) innovation(t - lag)
        """
        constant = (1 - self.ar.sum(axis=0))[:, history_of_path] * mean
        ar = self._ar_of_levels()[..., history_of_path]
        ma = self.ma[..., history_of_path]
        recent_values = _latest_rows(self.history, len(ar), history_of_path)
        recent_innovations = _latest_rows(self.shocks, len(ma), history_of_path)
        for innovation in innovations:
            value = constant + innovation
            for coefficient, earlier_value in zip(ar, recent_values, strict=True):
                value += coefficient * earlier_value
            for coefficient, earlier_innovation in zip(ma, recent_innovations, strict=True):
                value += coefficient * earlier_innovation
            recent_values.appendleft(value)
            recent_innovations.appendleft(innovation)
            yield value

    def _ar_of_levels(self) -> Floats:
        """(lags, k, r): the autoregression of the indices themselves, with the differencing multiplied in.

        In the lag operator L, its polynomial is (1 - ar(1) L - ... - ar(p) L^p) (1 - L)^d.
        """
        lag_zero = np.ones((1, *self.mean.shape))
        spare_lags = np.zeros((MOST_DIFFERENCES, *self.mean.shape))
        polynomial = np.concatenate([lag_zero, -self.ar, spare_lags])
        for index, (_, differences, _) in enumerate(self.orders):
            for _ in range(differences):
                polynomial[1:, index] = np.diff(polynomial[:, index], axis=0)  # Times 1 - L.
        n_lags = max(p + d for p, d, _ in self.orders)
        return -polynomial[1 : 1 + n_lags]

    def coefficients(self) -> dict[str, Floats]:
        """The first history's `ar1`, `ma1` and so on, each (k,), for the differenced series."""
        coefficients: dict[str, Floats] = {}
        for lag, values in enumerate(self.ar[..., 0], start=1):
            coefficients[f"ar{lag}"] = values
        for lag, values in enumerate(self.ma[..., 0], start=1):
            coefficients[f"ma{lag}"] = values
        return coefficients

    def summary(self) -> list[Json]:
        """The first history's estimates, for each index."""
        return [self._index_summary(index) for index in range(len(self.orders))]

    def _index_summary(self, index: int) -> Json:
        p, d, q = self.orders[index]
        mean_name = "drift" if d else "mean"
        summary: Json = {
            "order": [p, d, q],
            mean_name: float(self.mean[index, 0]),
            "sd": float(np.sqrt(self.covariance[0, index, index])),
        }
        for name, values in self.coefficients().items():
            if values[index] != 0:  # A lag that only another index has is 0.
                summary[name] = float(values[index])
        return summary


def _latest_rows(series: Floats, count: int, history_of_path: Ints) -> deque[Floats]:
    """The last rows of (n, k, r), each as (k, paths), the latest first. A new row pushes out the oldest."""
    latest_first = series[::-1][:count]
    return deque(latest_first[..., history_of_path], maxlen=count)


class Process(Options):
    """A family of dynamics, to be estimated from the history of some indices."""

    name: str
    parameter_uncertainty: bool = True
    """Whether each path draws its own drift and covariance."""

    @abstractmethod
    def estimate(self, history: Floats, labels: Ints) -> Dynamics:
        """`history` is (n, k, r) over consecutive `labels`; gaps are NaN, but never its ends."""

    def with_fixed_orders(self, dynamics: Dynamics) -> "Process":
        """This process with the choices that the data made held fixed, for a bootstrap's replicates."""
        return self


def bridge_gaps(values: Floats) -> Floats:
    """Fill the NaN rows of (n, ...): linearly inside, as a random walk expects, and flat at the ends."""
    first_column = values.reshape(len(values), -1)[:, 0]
    known_rows = np.flatnonzero(np.isfinite(first_column))
    if len(known_rows) == len(values):
        return values
    # A rank of 2.25 is a quarter of the way from known row 2 to known row 3.
    rank = np.interp(np.arange(len(values)), known_rows, np.arange(len(known_rows)))
    before = values[known_rows[rank.astype(int)]]
    after = values[known_rows[np.ceil(rank).astype(int)]]
    other_axes = tuple(range(1, values.ndim))
    share = np.expand_dims(rank % 1, other_axes)
    return np.asarray((1 - share) * before + share * after)
