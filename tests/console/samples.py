"""Small synthetic files, and projections of them, for the console's tests."""

import io
from functools import cache

import pandas as pd

from service.synthetic import synthetic_csv

MARKUP = "<img src=x onerror=alert(1)></script><b>"


@cache
def small_country():
    """Both sexes at ages 60-100 in 1995-2019."""
    return pd.read_csv(io.BytesIO(synthetic_csv(1995))).query("age >= 60")


def as_file(name, frame, **options):
    """For Playwright's `set_input_files`."""
    return {"name": name, "mimeType": "text/csv", "buffer": frame.to_csv(index=False, **options).encode()}


def upload(api, name, frame=None, file_name="small.csv"):
    """The dataset's id."""
    content = (small_country() if frame is None else frame).to_csv(index=False)
    response = api.post("/v1/datasets", files={"file": (file_name, content)}, data={"name": name})
    assert response.status_code == 201, response.text
    return response.json()["id"]
