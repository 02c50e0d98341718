"""A bootstrap, in parts of fixed size. Each part has its own seed, so any worker can run any part."""

from collections.abc import Sequence
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from qxcast.arrays import Floats, quantiles
from qxcast.bootstrapping.resampling import Method, Resampler, check
from qxcast.errors import ConvergenceError, Notice
from qxcast.models.base import Fit
from qxcast.models.parameters import Vectors
from qxcast.values import Json, Options, Probability, Record, Seed

PART_SIZE = 250
_MOST_FAILED = 0.1


class Replicates(Record):
    deviations: tuple[Vectors, ...]
    """For each member of the fit and each parameter, (length, replicates): replicate less estimate."""
    failed: int

    def __len__(self) -> int:
        return int(next(iter(self.deviations[0].values())).shape[1])


class Bootstrap(Record):
    replicates: Replicates
    result: Json
    warnings: tuple[Notice, ...]
    fit_fingerprint: int

    def summary(self) -> Json:
        return self.result


class BootstrapSettings(Options):
    method: Method = "sieve"
    """`sieve` keeps the residuals' dependence and `iid` ignores it; `parametric` draws from the fitted
    distribution, `semiparametric` around the observed deaths, and `asymptotic` from the information."""
    replicates: Annotated[int, Field(ge=2)] = 1000
    level: Probability = 0.95
    """Of the intervals."""
    seed: Seed = 1

    @property
    def n_parts(self) -> int:
        return -(-self.replicates // PART_SIZE)

    def resamplers(self, fit: Fit) -> list[Resampler]:
        """One for each member, or an error if the method is not defined for the fit."""
        for member in fit.parts:
            check(member.fit, self.method)
        return [Resampler(member.fit, self.method) for member in fit.parts]

    def part(self, resamplers: Sequence[Resampler], number: int) -> Replicates:
        count = min(PART_SIZE, self.replicates - number * PART_SIZE)
        streams = [
            resampler.replicates(count, np.random.default_rng([self.seed, number, member]))
            for member, resampler in enumerate(resamplers)
        ]
        kept = [replicate for replicate in zip(*streams, strict=True) if None not in replicate]
        deviations = tuple(
            {
                name: _deviations([replicate[member][name] for replicate in kept], estimate)
                for name, estimate in resampler.fit.vectors.items()
            }
            for member, resampler in enumerate(resamplers)
        )
        return Replicates(deviations, count - len(kept))

    def combine(self, fit: Fit, resamplers: Sequence[Resampler], parts: Sequence[Replicates]) -> Bootstrap:
        failed, warnings = sum(part.failed for part in parts), fit.warnings
        if failed > _MOST_FAILED * self.replicates:
            raise ConvergenceError(
                "too_many_failed_replicates",
                f"{failed} of {self.replicates} replicates could not be fitted, so the rest would understate "
                "the uncertainty. Use a simpler model, or ages with more deaths.",
            )
        if failed:
            detail = f"{failed} of {self.replicates} replicates could not be fitted, and are left out."
            warnings += (Notice("failed_replicates", detail),)
        deviations = tuple(
            {name: np.concatenate([part.deviations[member][name] for part in parts], axis=1) for name in first}
            for member, first in enumerate(parts[0].deviations)
        )
        described = list(map(self._described, resamplers, deviations))
        members = [{"weight": member.weight, **own} for member, own in zip(fit.members, described, strict=False)]
        result: Json = {"method": self.method, "level": self.level}
        result |= {"replicates": self.replicates - failed, "failed_replicates": failed}
        result |= {"parameters": {}, "members": members} if members else described[0]
        return Bootstrap(Replicates(deviations, failed), result, warnings, fit.fingerprint)

    def _described(self, resampler: Resampler, deviations: Vectors) -> Json:
        parameters = {}
        for name, parameter in resampler.fit.parameters.items():
            tails = quantiles(deviations[name], [(1 - self.level) / 2, (1 + self.level) / 2])
            lower, upper = parameter.values + tails
            sd = deviations[name].std(axis=1, ddof=1, dtype=float)
            parameters[name] = parameter.summary(sd=sd, lower=lower, upper=upper)
        dependence = {"dependence": resampler.sieves[0].summary()} if self.method == "sieve" else {}
        return {"parameters": parameters, **dependence}

    def run(self, fit: Fit) -> Bootstrap:
        resamplers = self.resamplers(fit)
        return self.combine(fit, resamplers, [self.part(resamplers, number) for number in range(self.n_parts)])


def _deviations(replicates: list[Floats], estimate: Floats) -> Floats:
    """Single precision is ample for a spread, and halves what is stored."""
    return np.ascontiguousarray((np.reshape(replicates, (-1, len(estimate))) - estimate).T, np.float32)


def bootstrap(fit: Fit, **settings: Any) -> Bootstrap:
    """Bootstrap a fit; the keywords are those of `BootstrapSettings`."""
    return BootstrapSettings(**settings).run(fit)
