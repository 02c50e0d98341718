"""One small table in many forms, and the forms that must be refused."""

import gzip
import io
import random
import tracemalloc
import zipfile
from contextlib import suppress

import numpy as np
import pandas as pd
import pytest
import xlsxwriter

from qxcast import InputError
from qxcast.errors import TooLargeError
from qxcast.formats.datasets import dataset_of
from qxcast.formats.importing import ImportSettings
from qxcast.formats.labels import OPEN, ages_of
from qxcast.formats.meaning import ReadingOptions
from qxcast.formats.policies import read_policies
from qxcast.formats.sheet import FileLimits, Source
from qxcast.observed.quality import quality

AGES, YEARS = range(3), (2000, 2001)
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


def read(*files, limits=None, **options):
    """Each file is text, bytes or a `Source`."""
    sources = [f if isinstance(f, Source) else Source("f", f.encode() if isinstance(f, str) else f) for f in files]
    return dataset_of(sources, ReadingOptions(**options), limits or FileLimits())


def translated(header, female, male, **options):
    frame = FRAME.replace({"female": female, "male": male}).set_axis(header.split(","), axis=1)
    return frame.to_csv(index=False, **options)


def wide(measure, sex=None):
    frame = FRAME if sex is None else FRAME[FRAME["sex"] == sex]
    return frame.pivot(index=["sex", "age"] if sex is None else "age", columns="year", values=measure)


def zipped(**members):
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return file.getvalue()


def workbook(**sheets):
    with pd.ExcelWriter(file := io.BytesIO(), engine="xlsxwriter") as writer:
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


@pytest.mark.parametrize("form", FORMS)
def test_an_ordinary_file_reads_as_its_clean_form(form):
    dataset = read(*FORMS[form])
    assert dataset.series == ["female", "male"] and dataset["male"].shape == (3, 2)
    for sex, year, age, deaths, exposure in ROWS:
        assert [values[age, year - 2000] for values in dataset[sex].counts()] == pytest.approx(
            [deaths, exposure], rel=1e-15
        )
    assert ("breakdown_summed" in [warning.code for warning in dataset.warnings]) == form.startswith(
        ("regions", "causes")
    )


@pytest.mark.parametrize(
    ("labels", "ages"),
    [
        ("65|65.0|065|Y65|65 years|Age 65|65-Jährige|65 ans|65 jaar|65 años|X65|65: 65 years|65 [note 2]", (65, 65)),
        (
            "0|< 1 year|<1|Y_LT1|unter 1 Jahr|Under 1|moins d'un an|jonger dan 1 jaar|Menos de 1 año|"
            "unter einem Jahr|tot 1 jaar",
            (0, 0),
        ),
        ("1-4|1 \u2013 4|Y1-4|1 to 4 years|1 bis unter 5 Jahre|1 tot 5 jaar|de 1 a 4 años|De 1 à 4 ans|[1,5)", (1, 4)),
        (
            "110+|Y_GE110|>=110|110 and over|110 Jahre und mehr|110 ans ou plus|110 jaar of ouder|110 y más años|"
            "110 Jahre und älter|110 und darüber|110 et +|über 109|plus de 109 ans|110-",
            (110, OPEN),
        ),
        ("-1|6.5|04-Jan|4 months|2024-01-04|sixty|9-5", None),
    ],
)
def test_ages_as_they_are_written(labels, ages):
    assert {label: ages_of(label) for label in labels.split("|")} == dict.fromkeys(labels.split("|"), ages)


@pytest.mark.parametrize(
    ("old", "new", "code", "line"),
    [
        ("1211", "-1211", "invalid_value", 6),
        ("1211", "many", "invalid_number", 6),
        ("1211", "inf", "invalid_number", 6),
        ("1211", "1e999", "invalid_number", 6),
        ("1211", "1,211", "ragged_row", 6),
        ("1211,64814.5", "1211", "ragged_row", 6),
        ("1211,64814.5", '1211,"64814,5"', "invalid_number", 6),
        ("2001,1,1211", "2001,uno,1211", "invalid_age", 6),
        ("2001,1,1211", "2001,151,1211", "invalid_age", 6),
        ("2001,1,1211", "01,1,1211", "invalid_year", 6),
        ("2001,1,1211", "2001-2005,1,1211", "invalid_year", 6),
        ("2001,1,1211", "1001,1,1211", "too_many_years", 6),
        ("2001,1,1211", "2001,0,1211", "duplicate_cell", 6),
        ("female,2001,1,", ",2001,1,", "invalid_series", 6),
        ("male,2001,2,1321", "male,20o1,2,1321", "invalid_year", 13),
        ("deaths,exposure", "exposure,deaths", "implausible_rates", None),
    ],
)
def test_a_fault_is_refused_with_its_line(old, new, code, line):
    with pytest.raises(InputError) as refusal:
        read(CLEAN.replace(old, new))
    assert (refusal.value.code, refusal.value.place.get("line")) == (code, line)


def test_an_ambiguous_number_asks_for_the_decimal_mark():
    text = "year;age;deaths;exposure\n2000;60;1,234;90000\n2000;61;950;90000\n"
    with pytest.raises(InputError, match="'1,234' may be") as refusal:
        read(text)
    assert refusal.value.place["field"] == "decimal"
    assert [read(text, decimal=mark)[None].deaths[0, 0] for mark in ".,"] == [1234, 1.234]


def test_a_change_of_territory_and_year_end_counts():
    deaths = "year,age,deaths\n1992,60,1\n1993,60,1\n"
    population = Source("p", b"Year Age Total\n1992 60 100\n1993- 60 110\n1993+ 60 200\n1994 60 220\n", "population")
    assert read(deaths, population)[None].exposure.tolist() == [[105, 210]]
    year_end = "Bevölkerung\nAlter;31.12.1991;31.12.1992;31.12.1993\n60;100;110;120\n"
    assert read(deaths, year_end)[None].exposure.tolist() == [[105, 115]]


def test_rates_per_thousand_and_groups_by_their_first_age():
    assert read("year,age,deaths per 1000\n2000,60,12.5\n")[None].mx == 0.0125
    rows = "".join(f"2000,{age},{10 + age},5000\n" for age in (0, 1, *range(5, 90, 5)))
    surface = read("year,age,deaths,exposure\n" + rows)[None]
    assert surface.deaths[60:65].sum() == pytest.approx(70) and surface.open_top


def test_names_in_any_encoding_are_one_series_or_come_with_a_warning():
    text = "group,year,age,mx\nZürich,2000,60,0.01\nZu\u0308rich,2000,61,0.02\n"
    assert read(text).series == read(text.encode() + b"Stray \xeb").series == ["Zürich"]
    assert (
        read("group,year,age,mx\n\u0416\u0443\u043a,2000,60,0.01\n".encode("cp1251")).warnings[0].code
        == "encoding_guessed"
    )


def test_a_spreadsheet_error_is_not_an_empty_cell():
    with xlsxwriter.Workbook(file := io.BytesIO()) as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["id", "series", "age", "product", "amount", "term"])
        sheet.write_row(1, 0, ["A", "male", 40, "insurance", 1000])
        sheet.write_formula(1, 5, "=NA()", value="#N/A")
    with pytest.raises(InputError, match="line 2, column 6: '#N/A'"):
        read_policies(Source("p.xlsx", file.getvalue()), {"male"}, None, FileLimits(), 10)


def test_files_with_nothing_in_common_are_refused():
    with pytest.raises(InputError, match="no years with values in common"):
        read(hmd("Deaths", "deaths"), hmd("Exposure to risk", "exposure", FRAME.assign(year=FRAME["year"] - 50)))


def policies(text):
    return read_policies(Source("p.csv", text.encode()), {"female", "male"}, None, FileLimits(), 10)


def test_policies_are_read_or_named_by_line():
    portfolio = policies(
        "My policies\n" + POLICIES.replace("female", "F").replace("0.02", "2%") + "Total,,,,262000.5\n"
    )
    assert (portfolio.ids, portfolio.names, portfolio.escalation.tolist()) == (
        ("007", "B"),
        ("male", "female"),
        [0.02, 0],
    )
    assert "'broker'" in policies(POLICIES.replace("escalation", "broker")).warnings[0].detail
    assert "lines 5" in portfolio.warnings[0].detail
    for old, new, line in (
        ("40", "forty", 3),
        ("advance", "", 2),
        ("0.02", "2", 2),
        (",term,", ",trem,", 1),
        ("B,", "007,", 3),
        ("20,,,", "20,,4,", 3),
    ):
        with pytest.raises(InputError) as refusal:
            policies(POLICIES.replace(old, new))
        assert refusal.value.place["line"] == line


def sparse_workbook():
    with xlsxwriter.Workbook(file := io.BytesIO()) as book:
        sheet = book.add_worksheet()
        sheet.write(0, 0, 1)
        sheet.write(1_000_000, 16_000, 1)
    return file.getvalue()


def repeating_workbook():
    with xlsxwriter.Workbook(file := io.BytesIO()) as book:
        book.add_worksheet().write_column(0, 0, ["x" * 30_000] * 2000)
    return file.getvalue()


ENTITIES = (
    '<!DOCTYPE XTbML [<!ENTITY a0 "ha">'
    + "".join(f'<!ENTITY a{n + 1} "{f"&a{n};" * 10}">' for n in range(9))
    + "]><XTbML>&a9;</XTbML>"
)


@pytest.mark.parametrize(
    "bomb",
    [
        lambda: gzip.compress(b"0" * 50_000_000),
        lambda: zipped(a=b"0" * 50_000_000),
        lambda: zipped(**{str(n): gzip.compress(b"0" * 900_000) for n in range(60)}),
        lambda: b"1,\n" * 200_000,
        lambda: b"1 " * 1_000_000,
        lambda: pd.DataFrame({"age": np.zeros(1_000_000, "int8")}).to_parquet(),
        sparse_workbook,
        repeating_workbook,
    ],
    ids=["gzip", "zip", "nested", "rows", "words", "parquet", "a far cell", "shared text"],
)
def test_a_file_past_the_limits_is_refused_in_bounded_memory(bomb):
    content = bomb()
    tracemalloc.start()
    try:
        with pytest.raises(TooLargeError):
            read(content, limits=FileLimits(unpacked_bytes=2**21, cells=100_000))
        assert tracemalloc.get_traced_memory()[1] < 16 * 2**20
    finally:
        tracemalloc.stop()


def test_xml_entities_are_never_expanded():
    with pytest.raises(InputError, match="entities"):
        read(zipped(**{"xl/workbook.xml": ENTITIES}))
    with pytest.raises(InputError, match="well-formed"):
        ImportSettings().run(Source("t.xml", ENTITIES.encode()))


def mutated(content, rng):
    tokens = [
        b",",
        b";",
        b"\n",
        b'"',
        b"-",
        b"+",
        b".",
        b"\0",
        b"\xff",
        b" ",
        b"\t",
        b"0",
        b"9" * 30,
        b"Total",
        b"age",
        b"2000",
        b"1-4",
        b"110+",
        b"Y_OPEN",
        b"NA",
        b"\xc2\xb2",
        b"qx",
    ]
    content = bytearray(content)
    for _ in range(rng.randint(1, 4)):
        at = rng.randrange(len(content) + 1)
        other = rng.randrange(len(content) + 1)
        content[at : at + rng.choice([0, 0, 1, 4, 30, 10**6])] = rng.choice(
            [b"", rng.choice(tokens), content[other : other + 40]]
        )
    return bytes(content)


def fuzz(rounds, seed):
    """How many of the damaged files were accepted. Any error but a refusal is raised."""
    rng, accepted, forms = random.Random(seed), 0, list(FORMS.values())
    scale = '<XTbML><AxisDef id="Age"/><Values><Axis><Y t="0">0.1</Y><Y t="1">1</Y></Axis></Values></XTbML>'
    for _ in range(rounds):
        files = [
            f if isinstance(f, Source) else Source("f", f.encode() if isinstance(f, str) else f)
            for f in rng.choice(forms)
        ]
        victim = files.pop(rng.randrange(len(files)))
        with suppress(InputError):
            dataset = read(
                Source("f", mutated(victim.content, rng), victim.role), *files, measure=rng.choice([None, None, "qx"])
            )
            for surface in dataset.surfaces:
                assert not (surface.mx < 0).any() and isinstance(quality(surface), list)
            accepted += 1
        with suppress(InputError):
            read_policies(Source("p", mutated(POLICIES.encode(), rng)), {"male"}, None, FileLimits(), 10)
        with suppress(InputError):
            table = rng.choice([scale, "age,2000,2001\n0,0.1,0.2\n1,1,1\n", "age,qx\n0,0.1\n1,0.5\n"])
            assert (ImportSettings().run(Source("t", mutated(table.encode(), rng))).qx <= 1).all()
    return accepted


def test_a_damaged_file_ends_in_a_dataset_or_a_refusal():
    assert 200 < fuzz(3000, seed=1) < 2800
