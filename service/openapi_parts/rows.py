"""The type of a table's row. One serves all tables, since a read's columns depend on its options."""

from qxcast.values import Json

_LABELS: dict[str, tuple[str | list[str], str]] = {
    "age": ("number", "Whole, but for a policy's exact age."),
    "year": ("integer", "The calendar year."),
    "duration": (["integer", "string"], "Whole years since selection; in a study, perhaps a range such as `5+`."),
    "age_band": ("string", "Such as `65-69`."),
    "path": ("integer", "The number of a simulated path."),
    "index": ("string", "The name of a model's time index."),
    "measure": ("string", "With `layout=wide`, the column of the long layout that the row holds."),
    "id": ("string", "A policy's."),
    "series": ("string", "A policy's."),
    "product": ("string", "A policy's."),
    "n_years": ("integer", "How many years a trend test has."),
}
"""Each with its JSON type and its meaning."""

_FIGURES = {
    "value": "What was asked for, on the central rates.",
    "mean": "Over the paths, beside the columns `quantile_...`.",
    "lower": "The lower end of an interval.",
    "upper": "The upper end of an interval.",
    "mx": "The central death rate.",
    "qx": "The chance of dying within the year of age.",
    "ax": "The mean part of the year of age that those who die in it live.",
    "lx": "The survivors to the age.",
    "dx": "The life table's deaths.",
    "Lx": "The years lived at the age.",
    "Tx": "The years lived from the age on.",
    "ex": "The life expectancy.",
    "lives": "Those for whom a first-order margin is worked out.",
    "best_estimate": "q without the margin.",
    "margin": "The first-order margin.",
    "deaths": "A count.",
    "exposure": "In years of life, or lives if it is initial.",
    "observed": "m before graduation.",
    "observed_mx": "The m that was fitted to.",
    "fitted_mx": "The m that the model gives.",
    "von_neumann": "The test's statistic.",
    "von_neumann_p_value": "Its p-value.",
    "cox_stuart": "The test's statistic.",
    "cox_stuart_p_value": "Its p-value.",
    "actual": "A study's deaths, by its weight.",
    "expected": "Those that the reference gives.",
    "ratio": "Actual over expected.",
    "fitted_ratio": "The deaths that the adjustment gives, over those expected.",
    "amount": "A policy's yearly payments, or its sum insured.",
    "present_value": "Of a year's cash flow.",
    "benefits": "The expected payments out.",
    "premiums": "The expected payments in.",
}
"""Numbers, which are null where there is none."""


def row_schema() -> Json:
    columns = {name: {"type": kind, "description": meaning} for name, (kind, meaning) in _LABELS.items()}
    for name, meaning in _FIGURES.items():
        columns[name] = {"type": ["number", "null"], "description": meaning}
    return {
        "title": "Row",
        "description": "Only some of these columns. Others are named by the request: `quantile_0.975`, each year of "
        "`layout=wide`, and a study's factors.",
        "type": "object",
        "properties": columns,
        "additionalProperties": {"anyOf": [{"type": "number"}, {"type": "string"}, {"type": "null"}]},
    }
