"""Whether projections of jointly estimated series have one future on each path."""

from collections.abc import Iterable

from qxcast.errors import Notice
from qxcast.models.catalogue.li_lee_dynamics import PARTNER_PREFIX
from qxcast.projection.projection import Projection
from qxcast.values import Json

_DIGITS = 6
"""Of a shock's standard deviation: machines may differ in later ones."""


def joint_path_notices(projections: Iterable[Projection]) -> list[Notice]:
    """For paths that are paired by number. Two fits that name each other estimate the very same dynamics."""
    origins = [_origin_of_paths(projection) for projection in projections]
    of_li_lee = [(about, indices) for about, indices in origins if about.get("model") == "li_lee" and indices]
    is_any_joint = any(PARTNER_PREFIX + "kt" in indices for _, indices in of_li_lee)
    futures = {_future(about, indices) for about, indices in of_li_lee}
    if not is_any_joint or len(futures) == 1:
        return []
    detail = (
        "These li_lee projections do not all come from one joint simulation, so their paths are not correlated as "
        "estimated. Fit two series that name each other in joint_with, with the same ages, years and options, and "
        "project both with the same seed and index_model; or set dependence to comonotone."
    )
    return [Notice("paths_not_joint", detail)]


def _origin_of_paths(projection: Projection) -> tuple[Json, Json]:
    """The settings and the indices of the projection that drew them: this one, or its donor."""
    donor = projection.details.get("borrowed_trend")
    if donor is not None:
        return donor["settings"], donor.get("indices", {})
    return projection.about, projection.details.get("indices", {})


def _future(about: Json, indices: Json) -> tuple[float, ...]:
    """What decides the draws."""
    sds = sorted(round(process["sd"], _DIGITS) for process in indices.values())
    return about["seed"], about["index_model"]["parameter_uncertainty"], *sds
