"""Example requests, for the OpenAPI file."""

from fastapi.openapi.models import Example

from qxcast.values import Json


def _named(**bodies: Json) -> dict[str, Example]:
    return {name: {"summary": name.replace("_", " ").capitalize(), "value": body} for name, body in bodies.items()}


_DATA = {"dataset_id": "dataset_0123456789abcdef01234567", "series": "male"}
_FIT = {"fit_id": "fit_0123456789abcdef01234567"}

FITS = _named(
    the_default_model=_DATA,
    lee_carter=_DATA | {"ages": [0, 100], "years": [1961, 2011], "model": {"name": "lee_carter"}},
    pension_ages=_DATA | {"ages": [55, 89], "exclude_years": [[2020, 2022]], "model": {"name": "m7"}},
)
BOOTSTRAPS = _named(sieve=_FIT | {"method": "sieve", "replicates": 1000, "seed": 1})
PROJECTIONS = _named(
    the_defaults=_FIT,
    a_long_term_rate=_FIT | {"long_term_rate": {"rates": [{"age": 85, "rate": 0.015}, {"age": 110, "rate": 0}]}},
)
FIRST_ORDER = _named(
    own_lives={"method": "uniform", "lives": [{"age": 65, "lives": 12000}, {"age": 75, "lives": 8000}]},
    own_margins={"method": "margins", "level_factor": 0.85, "trend_margin": 0.0025},
)
BACKTESTS = _named(
    two_models=_DATA
    | {
        "ages": [50, 89],
        "origins": [1999, 2009],
        "candidates": [{"model": {"name": n}} for n in ("auto", "lee_carter")],
    }
)
VALUATIONS = _named(
    one_annuity={
        "projections": {"male": "annuity-male@3"},
        "year": 2027,
        "interest": 0.02,
        "policies": [
            {"id": "A1", "series": "male", "age": 65, "product": "annuity", "amount": 12000, "timing": "advance"}
        ],
    }
)
TABLES = _named(a_basis={"projection_id": "projection_0123456789abcdef01234567", "note": "Year-end basis"})
