"""Write the three synthetic files of docs/tutorial.md into the current folder. No real data went into them."""

import io

import numpy as np
import pandas as pd

from service.synthetic import synthetic_csv

POLICIES = 2000

# The country of `qxcast serve --demo`, laid out as a statistical office might: a file for each measure.
country = pd.read_csv(io.BytesIO(synthetic_csv()))
for measure, file in ("deaths", "deaths.csv"), ("exposure", "population.csv"):
    table = country.pivot(index=["year", "age"], columns="sex", values=measure).round().astype(int)
    table = table.rename(columns={"female": "Women", "male": "Men"}).rename_axis(["Year", "Age"])
    table.to_csv(file, sep=";")

# Men who draw a pension. As in most books, a few of them have far more than the others.
rng = np.random.default_rng(1)
policies = {
    "policy": [f"P{number}" for number in range(1, POLICIES + 1)],
    "sex": "male",
    "age": rng.triangular(60, 65, 90, POLICIES).astype(int),
    "amount": rng.lognormal(9, 0.7, POLICIES).round(-2).astype(int),
    "product": "annuity",
    "timing": "arrears",
}
pd.DataFrame(policies).to_csv("policies.csv", index=False)
print("Wrote deaths.csv, population.csv and policies.csv. All three are synthetic.")
