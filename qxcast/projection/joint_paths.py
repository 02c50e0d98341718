"""Whether projections of jointly estimated series have one future on each path."""

from collections.abc import Iterable

from qxcast.errors import Notice
from qxcast.models.catalogue.li_lee_dynamics import PARTNER_PREFIX
from qxcast.projection.projection import Projection

_DIGITS = 6
"""Of a shock's standard deviation: machines may differ in later ones."""


def joint_path_notices(projections: Iterable[Projection]) -> list[Notice]:
    """For paths that are paired by number. Two fits that name each other estimate the very same dynamics."""
    of_li_lee = [projection for projection in projections if projection.about.get("model") == "li_lee"]
    with_indices = [projection for projection in of_li_lee if "indices" in projection.details]
    is_any_joint = any(PARTNER_PREFIX + "kt" in projection.details["indices"] for projection in with_indices)
    futures = {_future(projection) for projection in with_indices}
    if not is_any_joint or len(futures) == 1:
        return []
    detail = (
        "These li_lee projections do not all come from one joint simulation, so their paths are not correlated as "
        "estimated. Fit two series that name each other in joint_with, with the same ages, years and options, and "
        "project both with the same seed and index_model; or set dependence to comonotone."
    )
    return [Notice("paths_not_joint", detail)]


def _future(projection: Projection) -> tuple[float, ...]:
    """What decides the draws."""
    about = projection.about
    sds = sorted(round(process["sd"], _DIGITS) for process in projection.details["indices"].values())
    return about["seed"], about["index_model"]["parameter_uncertainty"], *sds
