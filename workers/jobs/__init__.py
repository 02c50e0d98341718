"""The kinds of job. A new kind is one module in this package, and one `register` line below.

That gives it its routes, its place in the OpenAPI file, its storage, and workers that run it.
"""

import re
from typing import Any

from store import tags
from store.results import DATASET
from workers.jobs import backtest, bootstrap, fit, projection, study, valuation
from workers.jobs.base import JobKind, JobRequest

__all__ = ["KINDS", "JobKind", "JobRequest", "register"]

KINDS: dict[str, JobKind[Any]] = {}
"""By name, in the order in which the API's manual shows them."""


def register(kind: JobKind[Any]) -> None:
    if not re.fullmatch(r"[a-z]+", kind.name):
        raise ValueError(f"A kind's name begins its ids, so {kind.name!r} must be one lower-case word.")
    if kind.name in KINDS or kind.name == DATASET.name:
        raise ValueError(f"There is a kind named {kind.name!r} already: choose another name.")
    tags.add(kind.tags)
    tags.tag_of(kind.result_class)  # A result that cannot be stored fails now, and not after the first job's work.
    KINDS[kind.name] = kind


register(fit.FIT)
register(bootstrap.BOOTSTRAP)
register(projection.PROJECTION)
register(backtest.BACKTEST)
register(study.STUDY)
register(valuation.VALUATION)
