"""A portfolio's own basis, with no server:  python own_basis.py Deaths_1x1.txt Exposures_1x1.txt

It makes up the records of synthetic pensioners with 80% of the nation's mortality. Put your own file in their place.
"""

import sys
from datetime import date, timedelta
from pathlib import Path

import numpy as np

import qxcast

nation = qxcast.read_dataset(*sys.argv[1:])["male"]
last_year = int(nation.years[-1])
first_year = last_year - 9

# Everybody is born on 1 January, so that a year of age is a calendar year.
rng = np.random.default_rng(1)
lines = ["id,sex,birth_date,entry_date,exit_date,status,amount"]
for person in range(10_000):
    entry_age = rng.integers(60, 85)
    ending = ",alive"
    for duration, year in enumerate(range(first_year, last_year + 1)):
        mx = 0.8 * nation.mx[entry_age + duration - nation.ages[0], year - nation.years[0]]
        years_to_live = rng.exponential(1 / mx)
        if years_to_live < 1:
            ending = f"{date(year, 1, 1) + timedelta(days=int(365 * years_to_live))},dead"
            break
    lines.append(
        f"{person},male,{first_year - entry_age}-01-01,{first_year}-01-01,{ending},{rng.lognormal(9, 0.7):.0f}"
    )
Path("synthetic-records.csv").write_text("\n".join(lines))

portfolio = qxcast.read_records(
    "synthetic-records.csv", study_start=f"{first_year}-01-01", study_end=f"{last_year}-12-31"
)
reference = qxcast.project(qxcast.fit(nation))
study = qxcast.study(portfolio, "male", reference, weight="amounts")
for finding in study.findings:
    print(finding.detail)
print(qxcast.ActualExpected(by="age_band").read(study).to_frame()[["age_band", "deaths", "ratio", "lower", "upper"]])

basis = qxcast.StudyBasis().run(study, reference)
for warning in basis.warnings:
    print("Warning:", warning.detail)
annuity = qxcast.Annuity(ages=65, interest=0.02, timing="arrears", quantiles=(0.025, 0.975))
print("Annuity on the nation's mortality:", annuity.read(reference).to_frame(), sep="\n")
print("Annuity on the portfolio's own basis:", annuity.read(basis).to_frame(), sep="\n")
