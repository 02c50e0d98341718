"""Drawing the innovations of k indices that move together, on many paths at once."""

from typing import NamedTuple

import numpy as np

from qxcast.arrays import Floats

_MOST_WISHART_INDICES = 5
"""With more indices than this, a Wishart posterior would swamp the estimated variances."""


class InnovationSampler(NamedTuple):
    """On each path, an innovation is scale * root @ z, for k independent standard normal z."""

    root: Floats
    """(paths, k, k), or (1, k, k) if all paths share it: a square root of the covariance."""
    scale: Floats
    """(paths,)"""

    def draw(self, rng: np.random.Generator) -> Floats:
        """(k, paths)"""
        normal = rng.standard_normal((self.root.shape[1], len(self.scale)))
        if len(self.root) == 1:
            return np.asarray(self.scale * (self.root[0] @ normal))
        return np.asarray(self.scale * np.einsum("pij,jp->ip", self.root, normal))

    def with_uncertain_covariance(self, degrees_of_freedom: int, rng: np.random.Generator) -> "InnovationSampler":
        """A sampler whose paths have each drawn their own covariance from its posterior."""
        n_indices = self.root.shape[1]
        paths = len(self.scale)
        # An inverse Wishart has a mean only with at least k + 2 degrees of freedom.
        if n_indices <= _MOST_WISHART_INDICES and degrees_of_freedom >= n_indices + 2:
            factors = _inverse_wishart_roots(n_indices, degrees_of_freedom, paths, rng)
            return InnovationSampler(self.root @ factors, self.scale)
        # Too few steps to doubt the correlations too: doubt the overall scale alone.
        variance_factors = degrees_of_freedom / rng.chisquare(degrees_of_freedom, paths)
        return InnovationSampler(self.root, np.sqrt(variance_factors))


def sample_covariance(innovations: Floats, degrees_of_freedom: int) -> Floats:
    """(r, k, k), of innovations (n, k, r) whose mean is 0."""
    cross_products = np.einsum("nir,njr->rij", innovations, innovations)
    return np.asarray(cross_products / degrees_of_freedom)


def symmetric_root(covariance: Floats) -> Floats:
    """(r, k, k): V sqrt(values) V'. Unlike Cholesky's root, it exists for a singular covariance too."""
    values, vectors = np.linalg.eigh(covariance)
    root_values = np.sqrt(np.maximum(values, 0))
    return np.asarray((vectors * root_values[:, None, :]) @ vectors.mT)


def _inverse_wishart_roots(k: int, degrees_of_freedom: int, count: int, rng: np.random.Generator) -> Floats:
    """(count, k, k): C such that CC' is `degrees_of_freedom` times an inverse Wishart.

    By Bartlett's decomposition, LL' is Wishart if L has standard normal entries below its diagonal, and on
    it the roots of chi-squares that lose a degree of freedom with each row.
    """
    rows = np.arange(k)
    lower = np.tril(rng.standard_normal((count, k, k)), -1)
    lower[:, rows, rows] = np.sqrt(rng.chisquare(degrees_of_freedom - rows, (count, k)))
    return np.asarray(np.sqrt(degrees_of_freedom) * np.linalg.inv(lower).mT)
