"""One small table in many forms, for the readers' tests."""

import gzip
import io
import zipfile

import pandas as pd
import pytest

from qxcast import InputError
from qxcast.formats.containers.sheet import FileLimits, Source
from qxcast.formats.meaning.measures import ReadingOptions
from qxcast.formats.readers.datasets import dataset_of
from qxcast.formats.readers.policies import read_policies

AGES = range(3)
YEARS = (2000, 2001)
ROWS = [
    (sex, year, age, 1200 + 100 * number + 10 * age + year % 10, 64813.5 + age)
    for number, sex in enumerate(("female", "male"))
    for year in YEARS
    for age in AGES
]
FRAME = pd.DataFrame(ROWS, columns=["sex", "year", "age", "deaths", "exposure"])
CLEAN = FRAME.to_csv(index=False)
POLICIES = (
    "id,series,age,product,amount,term,timing,frequency,escalation\n"
    "007,male,65,annuity,12000.5,,advance,12,0.02\nB,female,40,insurance,250000,20,,,\n"
)


def as_source(file):
    """Of text, bytes or a `Source`."""
    if isinstance(file, Source):
        return file
    if isinstance(file, str):
        return Source("f", file.encode())
    return Source("f", file)


def sent_as(role, text):
    return Source(role[0], text.encode(), role)


def read(*files, limits=None, **options):
    sources = [as_source(file) for file in files]
    return dataset_of(sources, ReadingOptions(**options), limits or FileLimits())


def refusal(*files, **options):
    """The error that reading ends in."""
    with pytest.raises(InputError) as raised:
        read(*files, **options)
    return raised.value


def notices(result):
    """The detail of each warning, by its code."""
    return {warning.code: warning.detail for warning in result.warnings}


def translated(header, female, male, **options):
    frame = FRAME.replace({"female": female, "male": male}).set_axis(header.split(","), axis=1)
    return frame.to_csv(index=False, **options)


def wide(measure, sex=None):
    frame = FRAME if sex is None else FRAME[FRAME["sex"] == sex]
    return frame.pivot(index=["sex", "age"] if sex is None else "age", columns="year", values=measure)


def zipped(**members):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return file.getvalue()


def workbook(**sheets):
    file = io.BytesIO()
    with pd.ExcelWriter(file, engine="xlsxwriter") as writer:
        for name, frame in sheets.items():
            frame.to_excel(writer, sheet_name=name, startrow=2, startcol=1)
    return file.getvalue()


def hmd(title, measure, frame=FRAME):
    table = frame.pivot(index=["year", "age"], columns="sex", values=measure)
    lines = [f"  {year:<6}{age:>6}{female:>12.2f}{male:>12.2f}" for (year, age), (female, male) in table.iterrows()]
    return "\r\n".join(
        [f"Utopia, {title} (period 1x1), \tLast modified: 1 Jan 2020", "", "  Year  Age  Female  Male", *lines]
    )


HALVES = FRAME.assign(deaths=FRAME["deaths"] / 2, exposure=FRAME["exposure"] / 2)
FORMS = {
    "utf-16": [CLEAN.encode("utf-16")],
    "utf-16 without a mark": [CLEAN.encode("utf-16-be")],
    "old Mac lines": [CLEAN.replace("\n", "\r")],
    "capitals and spaces": [CLEAN.upper().replace(",", " , ")],
    "title, totals and footer": [
        f"Deaths, 2000, 2001\n\n{CLEAN}\n,,,,\nmale,2001,Total,9999,99999\nSource: made up, 2020\n"
    ],
    "German in cp1252": [
        translated(
            "Geschlecht,Jahr,Alter,Sterbefälle,Personenjahre", "weiblich", "männlich", sep=";", decimal=","
        ).encode("cp1252")
    ],
    "German in cp850": [
        translated("Geschlecht,Jahr,Alter,Sterbefälle,Personenjahre", "W", "M", sep="\t").encode("cp850")
    ],
    "French in Mac Roman": [
        translated("Sexe,Année,Âge,Décès,Exposition", "Femmes", "Hommes", sep="|").encode("mac_roman")
    ],
    "Dutch": [translated("Geslacht,Jaar,Leeftijd,Overledenen,Blootstelling", "V", "M", decimal=",")],
    "Spanish, where M is a woman": [translated("Sexo,Año,Edad,Defunciones,Exposición", "M", "H")],
    "thousands": [
        FRAME.assign(deaths=FRAME["deaths"].map("{:,}".format), exposure=FRAME["exposure"].map("{:,}".format)).to_csv(
            index=False
        )
    ],
    "thousands by spaces": [
        FRAME.assign(exposure=FRAME["exposure"].map("{:_}".format)).to_csv(index=False, sep="\t").replace("_", " ")
    ],
    "a row that totals every column": [CLEAN + "Total,24006,12,15126,777774\n"],
    "labels after the years": [
        f"{m}\n" + wide(m).reset_index().iloc[:, ::-1].to_csv(index=False) for m in ("deaths", "exposure")
    ],
    "with pandas' index": [FRAME.to_csv()],
    "R's write.table": [FRAME.to_csv(sep=" ", index_label=False, quoting=2)],
    "a column for each sex and measure": [
        FRAME.pivot(index=["year", "age"], columns="sex")
        .pipe(lambda f: f.set_axis(map("_".join, f.columns), axis=1))
        .to_csv()
    ],
    "a column of measures": [FRAME.melt(["sex", "year", "age"]).to_csv(index=False)],
    "wide": [
        Source("a", wide("deaths").to_csv().encode(), "deaths"),
        Source("b", wide("exposure").to_csv().encode(), "exposures"),
    ],
    "wide, descending, X1961": [
        f"{measure}\n" + wide(measure).iloc[:, ::-1].add_prefix("X").to_csv() for measure in ("deaths", "exposure")
    ],
    "ages across": [
        f"{m}\n" + FRAME.pivot(index=["sex", "year"], columns="age", values=m).to_csv() for m in ("deaths", "exposure")
    ],
    "Eurostat": [
        Source(
            role,
            (
                "unit,sex,age,geo\\time\t2001 \t2000 \n"
                + "".join(
                    f"NR,{sex[0].upper()},{f'Y{age}' if age else 'Y_LT1'},XX\t{late} p\t{early} \n"
                    for (sex, age), (early, late) in wide(m).iterrows()
                )
            ).encode(),
            role,
        )
        for m, role in (("deaths", "deaths"), ("exposure", "exposures"))
    ],
    "HMD": [hmd("Deaths", "deaths"), hmd("Exposure to risk", "exposure")],
    "gzip": [gzip.compress(CLEAN.encode())],
    "zip": [
        zipped(
            **{"a/Deaths.csv": wide("deaths").to_csv(), "Exposures.csv": wide("exposure").to_csv(), "README": "Hello"}
        )
    ],
    "Parquet": [FRAME.to_parquet()],
    "a sheet for each": [
        workbook(**{f"{sex} {m}": wide(m, sex) for sex in ("female", "male") for m in ("deaths", "exposure")})
    ],
    "merged cells": [workbook(Deaths=wide("deaths"), Exposures=wide("exposure"))],
    "regions": [pd.concat([HALVES.assign(region="North"), HALVES.assign(region="South")]).to_csv(index=False)],
    "regions with their total": [
        pd.concat([HALVES.assign(region=1), HALVES.assign(region=2), FRAME.assign(region="Total")]).to_csv(index=False)
    ],
    "causes, with the exposure repeated": [
        pd.concat([FRAME.assign(deaths=HALVES["deaths"], cause=c) for c in "AB"]).to_csv(index=False)
    ],
    "R's row numbers, headed X": [FRAME.rename_axis("X").set_axis(range(1, 13)).to_csv(index_label="X")],
    "row numbers before the ages of a wide table": [
        f"{m}\n" + wide(m).reset_index().rename(columns={"age": "V1"}).to_csv(index_label="X")
        for m in ("deaths", "exposure")
    ],
    "measures over sexes": [FRAME.pivot(index=["year", "age"], columns="sex").to_csv()],
    "measures over years over sexes": [FRAME.pivot(index="age", columns=["year", "sex"]).to_csv()],
    "merged headers in a workbook": [workbook(data=FRAME.pivot(index="age", columns=["sex", "year"]))],
    "the second row of the header names the sexes": [
        "Year,Age,Deaths,,Exposure,\n,,Female,Male,Female,Male\n"
        + FRAME.pivot(index=["year", "age"], columns="sex").to_csv(header=False)
    ],
    "sexes as letters in headers": [
        FRAME.pivot(index=["year", "age"], columns="sex")
        .pipe(lambda f: f.set_axis([f"{m}_{sex[0]}" for m, sex in f.columns], axis=1))
        .to_csv()
    ],
    "sexes as letters in sheet names": [
        workbook(**{f"{m} {sex[0]}": wide(m, sex) for sex in ("female", "male") for m in ("deaths", "exposure")})
    ],
    "sexes as folders": [
        zipped(**{f"{s}/{m}.csv": wide(m, s).to_csv() for s in ("female", "male") for m in ("deaths", "exposure")})
    ],
    "sexes as headings": [
        "".join(f"{m}, {sex}s\n{wide(m, sex).to_csv()}" for sex in ("female", "male")) for m in ("deaths", "exposure")
    ],
    "a sheet for each year": [workbook(**{str(y): own.drop(columns="year") for y, own in FRAME.groupby("year")})],
    "text in one column of a workbook": [workbook(data=pd.DataFrame(columns=[]).reindex(CLEAN.splitlines()))],
    "other words in the headers": [
        translated("Sex,Year of death,Sterbealter,Total deaths,Population (2021 census)", "Females", "Males")
    ],
    "exposure in thousands": [
        FRAME.assign(exposure=FRAME["exposure"] / 1000).rename(columns={"exposure": "Exposure (x 1000)"}).to_csv()
    ],
    "a label that sounds like a measure": [FRAME.assign(source="Population register").to_csv(index=False)],
    "a title with commas, as wide as a header": [
        f"{m}\nTable 1,Males,Females\n" + wide(m).to_csv() for m in ("deaths", "exposure")
    ],
    "counts beside a rate and an expectancy": [
        FRAME.assign(mx=0.5, expectancy=80).rename(columns={"exposure": "mid-year population"}).to_csv(index=False)
    ],
    "numbered footnotes": [CLEAN + "Notes\n1,The figures are provisional\n"],
    "regions with their total by a code": [
        pd.concat([HALVES.assign(region="N"), HALVES.assign(region="S"), FRAME.assign(region="T")]).to_csv(index=False)
    ],
    "a subtotal of ages": [CLEAN + "male,2000,0-2,3930,194443.5\n"],
}


def policies(text):
    return read_policies(Source("p.csv", text.encode()), {"female", "male"}, None, FileLimits(), 10)
