"""A bootstrap, in parts of fixed size. Each part has its own seed, so any worker can run any part."""

from collections.abc import Sequence
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from qxcast.arrays import Floats, quantiles
from qxcast.bootstrapping.resampling import Method, Resampler
from qxcast.bootstrapping.state_space import StateSpaceResampler
from qxcast.errors import ConvergenceError, Notice
from qxcast.models.base import Fit, FitMark
from qxcast.models.parameters import Vectors
from qxcast.models.state_space.fitting import StateSpaceFit
from qxcast.values import Json, Options, Probability, Record, Seed

PART_SIZE = 250
"""Replicates in a part. It is fixed, so that the result does not depend on how many workers there are."""

_LARGEST_FAILED_SHARE = 0.1
"""The replicates that fail tend to be the extreme ones, so with more the rest would understate the uncertainty."""


class Replicates(Record):
    deviations: tuple[Vectors, ...]
    """For each member of the fit and each parameter, (length, replicates): replicate less estimate."""
    failed: int

    def __len__(self) -> int:
        any_parameter = next(iter(self.deviations[0].values()))
        return int(any_parameter.shape[1])


class Bootstrap(Record):
    """The uncertainty of a fit's parameters. `summary` has the intervals, and `qxcast.project` takes the whole."""

    replicates: Replicates
    """The refitted parameters."""
    result: Json
    """What `summary` returns."""
    warnings: tuple[Notice, ...]
    """Those of the fit, and of the resampling."""
    fit_fingerprint: int
    """Ties it to its fit."""
    fit_mark: FitMark | None = None
    """None in a bootstrap that was stored with the fingerprint alone."""

    def is_of(self, fit: Fit) -> bool:
        """Whether these are replicates of that fit."""
        if self.fit_mark is None:
            return self.fit_fingerprint == fit.fingerprint
        return self.fit_mark.matches(fit.mark)

    def summary(self) -> Json:
        return self.result


class BootstrapSettings(Options):
    method: Method = "sieve"
    """`sieve` keeps the residuals' dependence and `iid` ignores it; `parametric` draws from the fitted
    distribution, `semiparametric` around the observed deaths, and `asymptotic` from the information."""
    replicates: Annotated[int, Field(ge=2)] = 1000
    """How many outcomes to draw."""
    level: Probability = 0.95
    """Of the intervals."""
    seed: Seed = 1
    """Of the draws."""

    @property
    def n_parts(self) -> int:
        return (self.replicates + PART_SIZE - 1) // PART_SIZE

    def run(self, fit: Fit) -> Bootstrap:
        resamplers = self.resamplers(fit)
        parts = [self.part(resamplers, number) for number in range(self.n_parts)]
        return self.combine(fit, resamplers, parts)

    def resamplers(self, fit: Fit) -> list[Resampler]:
        """One for each member, or an error if the method is not defined for the fit."""
        resamplers = [_resampler(member.fit, self.method) for member in fit.parts]
        for resampler in resamplers:
            resampler.check_method()
        return resamplers

    def part(self, resamplers: Sequence[Resampler], number: int) -> Replicates:
        """The replicates of one part. A replicate fails if any member of it does."""
        count = min(PART_SIZE, self.replicates - number * PART_SIZE)
        streams = [
            resampler.replicates(count, np.random.default_rng([self.seed, number, member_number]))
            for member_number, resampler in enumerate(resamplers)
        ]
        successes = [replicate for replicate in zip(*streams, strict=True) if None not in replicate]

        deviations: list[Vectors] = []
        for member_number, resampler in enumerate(resamplers):
            member_replicates = [replicate[member_number] for replicate in successes]
            deviations.append(_deviations(member_replicates, resampler.fit.vectors))
        return Replicates(tuple(deviations), failed=count - len(successes))

    def combine(self, fit: Fit, resamplers: Sequence[Resampler], parts: Sequence[Replicates]) -> Bootstrap:
        """The whole bootstrap from its parts, or an error if too many replicates failed."""
        failed = sum(part.failed for part in parts)
        notices = self._check_failures(failed)
        replicates = Replicates(_join_parts(parts), failed)
        return Bootstrap(
            replicates=replicates,
            result=self._summary(fit, resamplers, replicates),
            warnings=(*fit.warnings, *notices),
            fit_fingerprint=fit.fingerprint,
            fit_mark=fit.mark,
        )

    def _check_failures(self, failed: int) -> list[Notice]:
        """Refuse too many failed replicates, and warn of a few."""
        if failed > _LARGEST_FAILED_SHARE * self.replicates:
            raise ConvergenceError(
                "too_many_failed_replicates",
                f"{failed} of {self.replicates} replicates could not be fitted, so the rest would understate "
                "the uncertainty. Use a simpler model, or ages with more deaths.",
            )
        if not failed:
            return []
        detail = f"{failed} of {self.replicates} replicates could not be fitted, and are left out."
        return [Notice("failed_replicates", detail)]

    def _summary(self, fit: Fit, resamplers: Sequence[Resampler], replicates: Replicates) -> Json:
        summary: Json = {
            "method": self.method,
            "level": self.level,
            "replicates": self.replicates - replicates.failed,
            "failed_replicates": replicates.failed,
        }
        if not fit.members:
            return summary | self._member_summary(resamplers[0], replicates.deviations[0])
        members = [
            {"weight": member.weight} | self._member_summary(resampler, deviations)
            for member, resampler, deviations in zip(fit.members, resamplers, replicates.deviations, strict=True)
        ]
        return summary | {"parameters": {}, "members": members}

    def _member_summary(self, resampler: Resampler, deviations: Vectors) -> Json:
        """Each parameter's standard deviation, and its interval between two percentiles of the replicates."""
        lower_level = (1 - self.level) / 2
        upper_level = (1 + self.level) / 2
        parameters: Json = {}
        for name, parameter in resampler.fit.parameters.items():
            lower, upper = parameter.values + quantiles(deviations[name], [lower_level, upper_level])
            sd = deviations[name].std(axis=1, ddof=1, dtype=float)
            parameters[name] = parameter.summary(sd=sd, lower=lower, upper=upper)

        summary: Json = {"parameters": parameters}
        if self.method == "sieve":
            summary["dependence"] = resampler.sieves[0].summary()  # That of the fit's own series.
        return summary


def _resampler(fit: Fit, method: Method) -> Resampler:
    if isinstance(fit, StateSpaceFit):
        return StateSpaceResampler(fit, method)
    return Resampler(fit, method)


def _deviations(replicates: Sequence[Vectors], estimates: Vectors) -> Vectors:
    """For each parameter, (length, replicates): replicate less estimate."""
    deviations: Vectors = {}
    for name, estimate in estimates.items():
        rows = [replicate[name] for replicate in replicates]
        values: Floats = np.reshape(rows, (len(rows), len(estimate)))  # The shape holds even with no rows.
        # Single precision is ample for a spread, and halves what is stored.
        deviations[name] = np.ascontiguousarray((values - estimate).T, np.float32)
    return deviations


def _join_parts(parts: Sequence[Replicates]) -> tuple[Vectors, ...]:
    """For each member, the deviations of all the parts, in order."""
    members: list[Vectors] = []
    for member_number, names in enumerate(parts[0].deviations):
        pieces = [part.deviations[member_number] for part in parts]
        joined: Vectors = {}
        for name in names:
            joined[name] = np.concatenate([piece[name] for piece in pieces], axis=1)
        members.append(joined)
    return tuple(members)


def bootstrap(fit: Fit, **settings: Any) -> Bootstrap:
    """Measure the uncertainty of a fit's parameters, by refitting it to other outcomes that the data might have had.

    Args:
        fit: What `qxcast.fit` returned.

    Raises:
        InputError: If the method is not defined for the fit.
        ConvergenceError: If over a tenth of the replicates cannot be fitted.

    Example:
        >>> import numpy as np
        >>> import qxcast
        >>> ages = np.arange(60, 71)
        >>> years = np.arange(2000, 2020)
        >>> exposure = np.full((len(ages), len(years)), 1e5)
        >>> mx = 0.01 * np.exp(0.1 * (ages[:, None] - 60) - 0.02 * (years - 2000))
        >>> deaths = np.random.default_rng(1).poisson(exposure * mx).astype(float)
        >>> fit = qxcast.fit(qxcast.Surface(ages, years, deaths, exposure), "lee_carter")
        >>> ax = qxcast.bootstrap(fit, replicates=50).summary()["parameters"]["ax"]
        >>> ax["lower"][0] < ax["values"][0] < ax["upper"][0]
        True
    """
    return BootstrapSettings(**settings).run(fit)
