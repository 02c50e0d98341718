"""Each operation's example: its parameters and its form from here, its JSON bodies from its route, and its answer.

The tests send every one to a running service. `make examples` records the answers, on synthetic data.
"""

import json
from pathlib import Path

from qxcast.values import Json
from service import http
from store.resources import plural
from workers.jobs import KINDS

ANSWERS = Path(__file__).with_name("answers.json")

EXAMPLE_DIGITS = "0123456789abcdef01234567"
"""Those of an id that stands for one of the caller's own."""

_DEMO_TABLE = "synthetic-male"
"""`qxcast serve --demo` publishes it, so the examples of reads run there as they are."""

_WHEREVER_TAKEN: Json = {"ages": "65,75", "series": "male"}
_WHEREVER_REQUIRED: Json = {"interest": 0.02, "timing": "advance", "term": 20, "year": 2015, "number": 0}

_OF_OPERATION: dict[str, Json] = {
    "annuity": {"years": "2027", "quantiles": "0.025,0.975"},
    "life_expectancy": {"years": "2027", "quantiles": "0.025,0.975"},
    "net_premium": {"ages": "40,50", "product": "insurance", "term": 20},
    "qx": {"years": "2027-2030"},
    "mx": {"years": "2027-2030"},
    "improvements": {"years": "2027-2030"},
    "life_table": {"cohort": 1962},
    "first_order_rates": {"method": "quantile", "year": 2027},
    "comparison": {"with": "synthetic-male@1"},
    "comparison_chart": {"with": "synthetic-male@1"},
    "scenarios": {"years": "2027"},
    "actual_expected": {"by": "age_band,duration"},
    "backtest_chart": {"name": "forecast"},
    "study_chart": {"name": "actual-expected"},
    "valuation_chart": {"name": "cash-flows"},
    "dataset_chart": {"name": "rates"},
    "fit_chart": {"name": "rates"},
    "projection_chart": {"name": "rates"},
    "publish_table": {"name": "annuity-male"},
    "withdraw_version": {"name": "annuity-male@2"},
}
"""Where the rules above give no request that makes sense."""

_FORMS: dict[str, Json] = {
    "create_dataset": {
        "deaths_and_exposures": {"file": ["nation.csv"], "name": "Synthetic nation"},
        "individual_records": {
            "records": "pensioners.csv",
            "study_start": "2010-01-01",
            "study_end": "2019-12-31",
            "factors": '["smoker"]',
        },
    },
    "preview_dataset": {"deaths_and_exposures": {"file": ["nation.csv"]}},
    "preview_import": {"rates_by_age": {"table": "rates.csv", "base_year": 2023}},
    "import_projection": {"rates_by_age": {"table": "rates.csv", "base_year": 2023}},
    "create_valuation": {
        "a_policy_file": {
            "policies": "policies.csv",
            "projections": '{"male": "annuity-male@3"}',
            "year": "2027",
            "interest": "0.02",
        }
    },
    "import_table": {"under_another_name": {"file": "annuity-male@3.qxcast.zip", "name": "annuity-male-live"}},
}
"""A file stands there by its name."""


def add_request_example(operation: Json, method: str, path: str) -> None:
    """The parameters that have an `example` make one request, with any of the bodies."""
    own = _OF_OPERATION.get(operation["operationId"], {})
    for parameter in operation.get("parameters", []):
        values = {**_WHEREVER_TAKEN}
        if parameter.get("required"):
            values |= _WHEREVER_REQUIRED | {"id": _example_id(method, path), "name": _DEMO_TABLE}
        values |= own
        if parameter["name"] in values:
            parameter["example"] = values[parameter["name"]]

    forms = _FORMS.get(operation["operationId"])
    if forms is not None:
        operation["requestBody"]["content"]["multipart/form-data"]["examples"] = http.openapi_examples(forms)


def _example_id(method: str, path: str) -> str:
    collection = path.split("/")[2]
    if collection == "projections" and method == "get":
        return _DEMO_TABLE
    kinds = {plural(name): name for name in ["dataset", *KINDS]}
    return f"{kinds.get(collection, 'fit')}_{EXAMPLE_DIGITS}"  # Any job will do for /v1/jobs.


def add_answer_examples(operations: list[Json]) -> Json:
    """Returns the examples that the operations then refer to."""
    recorded = json.loads(ANSWERS.read_text(encoding="utf-8"))
    examples: Json = {}
    for operation in operations:
        name = operation["operationId"]
        if name in recorded:
            examples[name] = {"summary": "On synthetic data, with long lists cut", "value": recorded[name]["body"]}
            _refer_to_example(operation["responses"][recorded[name]["status"]], name)

    # A job that succeeds while its caller waits is answered as its GET would be.
    for operation in operations:
        name = operation["operationId"].replace("create_", "get_")
        if {"201", "202"} <= operation["responses"].keys() and name in examples:
            _refer_to_example(operation["responses"]["201"], name)
    return examples


def _refer_to_example(response: Json, name: str) -> None:
    response["content"]["application/json"]["examples"] = {name: {"$ref": f"#/components/examples/{name}"}}
