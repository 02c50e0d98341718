"""The ages that charts and reports show unless others are asked for."""

from collections.abc import Sequence

import numpy as np

from qxcast.projection.projection import Projection

_USUAL_AGES = 45, 65, 85


def usual_ages(span: Sequence[int], wanted: Sequence[int] = _USUAL_AGES) -> tuple[int, ...]:
    """The `wanted` ages that lie within the span; if none does, its middle."""
    youngest, oldest = span
    ages = tuple(age for age in wanted if youngest <= age <= oldest)
    return ages or ((youngest + oldest) // 2,)


def telling_ages(projection: Projection) -> tuple[int, int]:
    """The span of the ages that were fitted, and for a basis studied."""
    youngest, oldest = projection.fitted_ages
    if "study" in projection.about:
        youngest, oldest = np.clip(projection.about["study"]["ages"], youngest, oldest).tolist()
    return youngest, oldest
