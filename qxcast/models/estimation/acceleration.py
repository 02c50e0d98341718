"""A step of an iteration, and a jump ahead where the steps are slow to close in."""

from typing import NamedTuple

from qxcast.arrays import Floats

_SLOW_GAIN_RATIO = 1e-3
"""While each gain is less than this share of the one before, plain steps need no help."""


class Proposal(NamedTuple):
    """A step from the parameters `theta`, where the log-likelihood has this gradient. All are (size,)."""

    theta: Floats
    gradient: Floats
    step: Floats

    @property
    def gain(self) -> float:
        """By how much the step should lower the deviance: gradient' step."""
        return float(self.gradient @ self.step)

    def target(self, previous: "Proposal | None") -> Floats:
        """Where to go next: to theta + step, or beyond.

        Where a model misfits, scoring creeps up on the optimum along one line, so the secant through the
        last two steps jumps ahead (Anderson acceleration). With d for a change since `previous`, it goes to

            theta + step - share (d theta + d step),  where share = gradient' d step / (d gradient' d step).
        """
        plain_target = self.theta + self.step
        if previous is None or not self._is_creeping(previous):
            return plain_target
        step_change = self.step - previous.step
        curvature = (self.gradient - previous.gradient) @ step_change
        if curvature > 0:
            share = self.gradient @ step_change / curvature
            return plain_target - share * (self.theta - previous.theta + step_change)
        return plain_target

    def _is_creeping(self, previous: "Proposal") -> bool:
        """Whether the gains shrink, but slowly."""
        return _SLOW_GAIN_RATIO < self.gain / previous.gain < 1
