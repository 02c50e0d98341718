"""A figure with its limits, and what to do if it lies outside them."""

from collections.abc import Sequence
from typing import NamedTuple

from qxcast.errors import Notice
from qxcast.projection.projection import Check


class Finding(NamedTuple):
    name: str
    description: str
    """What the value is, as the subject of a sentence."""
    value: float
    lower: float | None
    upper: float | None
    remedy: str
    style: str = ".3g"
    """How the value and the limits are written."""

    @property
    def room(self) -> float:
        """The distance to the nearer limit. It is negative outside them."""
        distances: list[float] = []
        if self.lower is not None:
            distances.append(self.value - self.lower)
        if self.upper is not None:
            distances.append(self.upper - self.value)
        return min(distances)

    @property
    def passed(self) -> bool:
        return bool(self.room >= 0)

    def check(self) -> Check:
        return Check(
            name=self.name,
            value=float(self.value),
            lower=None if self.lower is None else float(self.lower),
            upper=None if self.upper is None else float(self.upper),
            passed=self.passed,
            description=self.description.removesuffix(","),
        )

    def notice(self) -> Notice:
        detail = f"{self.description} is {self.value:{self.style}}, and {self._limits()} is plausible. {self.remedy}"
        return Notice(f"implausible_{self.name}", detail)

    def _limits(self) -> str:
        if self.upper is None:
            return f"at least {self.lower:{self.style}}"
        if self.lower is None:
            return f"at most {self.upper:{self.style}}"
        return f"{self.lower:{self.style}} to {self.upper:{self.style}}"


def worst(findings: Sequence[Finding]) -> list[Finding]:
    """Of one figure in several places, the one with least room. If there is none, the check does not apply."""
    return sorted(findings, key=lambda finding: finding.room)[:1]
