"""From an upload to a price, through the client that openapi-python-client generates. It imports nothing of qxcast's.

Usage: generated_main_job.py URL KEY FILE
"""

import json
import sys
from pathlib import Path

from qxcast_client import AuthenticatedClient, models
from qxcast_client.api.backtests import create_backtest
from qxcast_client.api.datasets import create_dataset
from qxcast_client.api.fits import create_fit, get_fit
from qxcast_client.api.named_tables import get_table, publish_table
from qxcast_client.api.projections import create_projection
from qxcast_client.api.reads import annuity
from qxcast_client.types import File

WAIT = "wait=60"

url, key, path = sys.argv[1:]
client = AuthenticatedClient(url, token=key, raise_on_unexpected_status=True, httpx_args={"trust_env": False})

with Path(path).open("rb") as file:
    dataset = create_dataset.sync(client=client, body=models.Upload(file=[File(file, Path(path).name)]))

# Without a wait, a job is polled.
request = models.FitRequest(dataset_id=dataset.id, series="male", model=models.LeeCarter())
accepted = create_fit.sync_detailed(client=client, body=request)
fit = accepted.parsed
while fit.status in ("queued", "running"):
    fit = get_fit.sync(fit.id, client=client, prefer=WAIT)

candidates = [models.Candidate(model=models.CBD())]
request = models.BacktestRequest(dataset_id=dataset.id, series="male", ages=[60, 70], candidates=candidates)
backtest = create_backtest.sync(client=client, body=request, prefer=WAIT)

request = models.ProjectionRequest(fit_id=fit.id, paths=200)
projection = create_projection.sync(client=client, body=request, prefer=WAIT)

publication = models.Publication(projection_id=projection.id)
publish_table.sync("generated", client=client, body=publication, if_none_match="*")
etag = get_table.sync_detailed("generated", client=client).headers["ETag"]
table = publish_table.sync("generated", client=client, body=publication, if_match=etag)
too_late = publish_table.sync("generated", client=client, body=publication, if_match=etag)

question = {"ages": "65", "years": "2027", "interest": 0.02, "timing": models.AnnuityTiming.ADVANCE}
prices = annuity.sync_detailed(table.reference, client=client, quantiles="0.975", **question)
again = annuity.sync_detailed(
    table.reference, client=client, quantiles="0.975", if_none_match=prices.headers["ETag"], **question
)
(row,) = prices.parsed.rows

outcome = {
    "fit": [fit.id, accepted.headers["Location"], accepted.headers["Retry-After"], fit.result.converged],
    "backtest": backtest.status,
    "projection": projection.request.to_dict(),
    "table": table.reference,
    "too_late": too_late.code,
    "row": [row.age, row.year, row.value, row["quantile_0.975"]],
    "again": again.status_code,
}
print(json.dumps(outcome))
