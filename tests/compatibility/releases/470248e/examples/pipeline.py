"""A valuation pipeline that survives outages:  python pipeline.py Deaths_1x1.txt Exposures_1x1.txt

It needs `requests`. QXCAST_URL and QXCAST_KEY say where the service is, and the key if it needs one.
"""

import os
import sys
import uuid
from pathlib import Path

import requests
from urllib3.util import Retry

URL = os.environ.get("QXCAST_URL", "http://127.0.0.1:8000")

# Every POST carries an Idempotency-Key, so it is as safe to repeat as a GET. Retry honours Retry-After.
retries = Retry(total=10, backoff_factor=0.5, status_forcelist=[429, 502, 503], allowed_methods=None)
session = requests.Session()
session.mount(URL, requests.adapters.HTTPAdapter(max_retries=retries))
session.headers["Authorization"] = f"Bearer {os.environ.get('QXCAST_KEY', '')}".strip()


def call(method, path, **options):
    headers = {"Idempotency-Key": str(uuid.uuid4()), "Prefer": "wait=20"}
    response = session.request(method, f"{URL}/v1/{path}", headers=headers, timeout=90, **options)
    if not response.ok:
        sys.exit(f"{response.json()['code']}: {response.json()['detail']}")
    return response.json()


def run(kind, **request):
    job = call("POST", kind, json=request)
    while job["status"] in ("queued", "running"):
        print(f"{job['id']}: {job['progress']:.0%}")
        job = call("GET", f"{kind}/{job['id']}")
    if job["status"] != "succeeded":
        sys.exit(f"{job['id']} {job['status']}: {job['error']}")
    return job


dataset = call(
    "POST", "datasets", files=[("file", (Path(name).name, Path(name).read_bytes())) for name in sys.argv[1:]]
)

# Li-Lee with one seed gives both sexes the same common paths, so they can be paired as simulated.
projections = {}
for sex in "male", "female":
    fit = run("fits", dataset_id=dataset["id"], series=sex, model={"name": "li_lee"}, shock_years="exclude")
    projections[sex] = run("projections", fit_id=fit["id"], seed=1)["id"]

pension = {"product": "annuity", "amount": 12_000, "timing": "advance", "frequency": 12}
synthetic_policies = [
    {
        "id": "P1",
        "series": "male",
        "age": 67,
        **pension,
        "reversion": 0.6,
        "spouse_series": "female",
        "spouse_age": 64,
    },
    {"id": "P2", "series": "female", "age": 52, **pension, "deferment": 15, "escalation": 0.02},
    {"id": "P3", "series": "male", "age": 45, "product": "insurance", "amount": 250_000, "term": 20},
]
valuation = run(
    "valuations",
    projections=projections,
    dependence="as_simulated",
    year=dataset["years"][1] + 1,
    interest=[{"term": 1, "rate": 0.02}, {"term": 30, "rate": 0.03}],
    policies=synthetic_policies,
)

for warning in valuation["warnings"]:
    print("Warning:", warning["detail"])
for policy in call("GET", f"valuations/{valuation['id']}/policies")["rows"]:
    print(f"{policy['id']}: {policy['value']:,.0f}")
result = valuation["result"]
print(f"Total {result['total']:,.0f}; at 99.5% {result['distribution']['quantile_0.995']:,.0f}")
print(f"Under the longevity stress {result['stresses']['longevity']:,.0f}")
