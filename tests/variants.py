"""Every model of the catalogue, and every option that changes its mathematics."""

import qxcast
from qxcast.models.catalogue.registry import MODELS

MIXTURE = {"name": "auto", "version": 1}
OPTIONS = {
    "auto": [{"version": 1}, {"pool": [{"series": "female"}, {"series": "male"}]}],
    "lee_carter": [
        {"likelihood": "binomial"},
        {"likelihood": "negative_binomial"},
        {"estimator": "svd", "adjust": "deaths"},
        {"estimator": "svd", "rank": 3},
        {"estimator": "wls"},
        {"estimator": "regression"},
        {"rank": 2},
        {"adjust": "e0"},
    ],
    "cbd": [{"estimator": "ols"}],
    "plat": [{"terms": 3}],
    "apci": [{"smoothing": {"ax": 10, "bx": 1e8, "kt": 1e3, "gc": 1e5}}],
    "nolfi": [{"variant": variant} for variant in ("classic", "marginal", "extrapolation", "combined")],
    "adapted_nolfi": [{"varying": "trend"}, {"varying": "both"}, {"survival_years": 5}],
    "logit_glm": [{"predictor": "linear"}],
    "logit_trend": [{"basis": "polynomial"}, {"basis": "spline", "estimator": "ols"}],
    "polynomial_glm": [{"likelihood": "poisson", "age_degree": 4, "year_degree": [1, 2]}],
    "multivariate_arima": [{"order": [0, 1, 0]}],
}
DEFAULTS = [{"name": name} for name in MODELS]
VARIANTS = DEFAULTS + [{"name": name} | options for name, own in OPTIONS.items() for options in own]


def label(model):
    return "-".join(str(value) for value in model.values() if not isinstance(value, dict | list))


def fitted(dataset, series, model, **settings):
    """A fit, with whatever other series of the dataset the model needs."""
    model = {"name": model} if isinstance(model, str) else model
    companions = [dataset[other.series] for other in MODELS[model["name"]](**model).companions()]
    return qxcast.fit(dataset[series], model, companions, **settings)
