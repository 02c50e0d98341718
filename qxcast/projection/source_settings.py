"""What a projection keeps of the fit and the bootstrap that it was made from, so that it can be compared."""

from qxcast.bootstrapping.bootstrap import Bootstrap
from qxcast.models.base import Fit
from qxcast.surface import span_of
from qxcast.values import Json


def source_settings(fit: Fit, bootstrap: Bootstrap | None) -> Json:
    """By stage: `data`, `model`, and any `bootstrap`."""
    surface = fit.surface
    data = {
        "years": list(span_of(surface.years)),
        "years_left_out": surface.years[~surface.usable.any(axis=0)].tolist(),
        "years_discounted": [int(year) for year in surface.discounted_years],
        "digest": fit.mark.data_digest,
    }
    stages = {"data": data, "model": fit.model.model_dump(mode="json")}
    if bootstrap is not None:
        stages["bootstrap"] = {name: bootstrap.result[name] for name in ("method", "replicates")}
    return stages
