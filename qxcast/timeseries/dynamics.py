"""An estimated process, and its future. A random walk is the case with no AR or MA terms.

Shapes use k for indices that move together, and r for histories: 1, or a bootstrap's replicates.
"""

from abc import abstractmethod
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from qxcast.arrays import Floats, Ints
from qxcast.values import Json, Options

_MOST_DOUBTED = 5
"""With more indices than this, a Wishart posterior would swamp the estimated variances."""


@dataclass(frozen=True)
class Dynamics:
    """Each index is ARIMA with a mean or a drift. The innovations are correlated across indices."""

    orders: list[tuple[int, int, int]]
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
    history: Floats
    """(n, k, r), with its gaps bridged."""
    shocks: Floats
    """(n, k, r): the innovations of that bridged history, which the MA terms start from."""
    innovations: Floats
    """(n, k, r): the estimated innovations, in time order; NaN where there is none."""

    def expected(self, steps: int) -> Floats:
        """(steps, k): the first history's expected path."""
        still = (np.zeros((len(self.mean), 1)) for _ in range(steps))
        path = self._advance(np.zeros(1, int), self.mean[:, :1], still)
        return np.array(list(path)).reshape(steps, len(self.mean))

    def simulate(self, steps: int, paths: int, uncertain: bool, rng: np.random.Generator) -> Iterator[Floats]:
        """For each step, (k, paths). Paths take the histories in turn.

        If `uncertain`, each path draws its own covariance and mean from their posterior.
        """
        history = np.arange(paths) % len(self.covariance)
        values, vectors = np.linalg.eigh(self.covariance)
        root = (vectors * np.sqrt(np.maximum(values, 0))[:, None, :]) @ vectors.mT
        k, mean, scale = len(self.mean), self.mean[:, history], np.ones(paths)
        if len(root) > 1:
            root = root[history]
        if uncertain and k <= min(_MOST_DOUBTED, self.degrees_of_freedom - 2):
            root = root @ _inverse_wishart_root(k, self.degrees_of_freedom, paths, rng)
        elif uncertain:  # Too few steps to doubt the correlations too: doubt the overall scale alone.
            scale = np.sqrt(self.degrees_of_freedom / rng.chisquare(self.degrees_of_freedom, paths))

        def shock() -> Floats:
            normal = rng.standard_normal((k, paths))
            return np.asarray(scale * (root[0] @ normal if len(root) == 1 else np.einsum("pij,jp->ip", root, normal)))

        if uncertain:
            mean = mean + self.mean_error[:, history] * shock()
        return self._advance(history, mean, (shock() for _ in range(steps)))

    def _advance(self, history: Ints, mean: Floats, shocks: Iterator[Floats]) -> Iterator[Floats]:
        constant = (1 - self.ar.sum(axis=0))[:, history] * mean
        ar, ma = self._on_levels()[..., history], self.ma[..., history]
        values = deque(self.history[::-1][: len(ar)][..., history], len(ar))
        past = deque(self.shocks[::-1][: len(ma)][..., history], len(ma))
        for shock in shocks:
            value = constant + shock
            for coefficient, earlier in (*zip(ar, values, strict=True), *zip(ma, past, strict=True)):
                value += coefficient * earlier
            values.appendleft(value)
            past.appendleft(shock)
            yield value

    def coefficients(self) -> dict[str, Floats]:
        """The first history's `ar1`, `ma1` and so on, each (k,), for the differenced series."""
        lags = {"ar": self.ar[..., 0], "ma": self.ma[..., 0]}
        return {f"{kind}{lag}": row for kind, rows in lags.items() for lag, row in enumerate(rows, 1)}

    def summary(self) -> list[Json]:
        """The first history's estimates, for each index."""
        sd = np.sqrt(self.covariance[0].diagonal())
        return [
            {"order": [p, d, q], "drift" if d else "mean": float(self.mean[i, 0]), "sd": float(sd[i])}
            | {name: float(values[i]) for name, values in self.coefficients().items() if values[i]}
            for i, (p, d, q) in enumerate(self.orders)
        ]

    def _on_levels(self) -> Floats:
        """(lags, k, r): the autoregression of the indices themselves, with the differencing multiplied in."""
        polynomial = np.concatenate([np.ones((1, *self.mean.shape)), -self.ar, np.zeros((2, *self.mean.shape))])
        for i, (_, differences, _) in enumerate(self.orders):
            for _ in range(differences):
                polynomial[1:, i] = np.diff(polynomial[:, i], axis=0)
        return -polynomial[1 : 1 + max(p + d for p, d, _ in self.orders)]


def _inverse_wishart_root(k: int, degrees: int, count: int, rng: np.random.Generator) -> Floats:
    """(count, k, k): C such that CC' is `degrees` times an inverse Wishart, by Bartlett's decomposition."""
    lower = np.tril(rng.standard_normal((count, k, k)), -1)
    lower[:, np.arange(k), np.arange(k)] = np.sqrt(rng.chisquare(degrees - np.arange(k), (count, k)))
    return np.asarray(np.sqrt(degrees) * np.linalg.inv(lower).mT)


class Process(Options):
    """A family of dynamics, to be estimated from the history of some indices."""

    name: str
    parameter_uncertainty: bool = True
    """Whether each path draws its own drift and covariance."""

    @abstractmethod
    def estimate(self, history: Floats, labels: Ints) -> Dynamics:
        """`history` is (n, k, r) over consecutive `labels`; gaps are NaN, but never its ends."""

    def settled(self, dynamics: Dynamics) -> "Process":
        """This process with the choices that the data made held fixed, for a bootstrap's replicates."""
        return self


def bridged(values: Floats) -> Floats:
    """Fill the NaN rows of (n, ...): linearly inside, as a random walk expects, and flat at the ends."""
    known = np.flatnonzero(np.isfinite(values.reshape(len(values), -1)[:, 0]))
    if len(known) == len(values):
        return values
    place = np.interp(np.arange(len(values)), known, np.arange(len(known)))
    share = (place % 1).reshape(-1, *[1] * (values.ndim - 1))
    return np.asarray(
        (1 - share) * values[known[place.astype(int)]] + share * values[known[np.ceil(place).astype(int)]]
    )
