"""One synthetic table of deaths, in the layouts that statistics offices print. Each is a list of rows."""

import csv
import io
from itertools import product

import xlsxwriter

from qxcast.formats.containers.sheet import FileLimits, Source
from qxcast.formats.meaning.measures import ReadingOptions
from qxcast.formats.readers.uploads import read_upload

SEXES = ("Males", "Females")
AGES = range(60, 66)
YEARS = (2018, 2019)
REGIONS = {"North": 0.25, "South": 0.75}
"""The share of each in the deaths."""

TITLE = ["Deaths by sex, age and year"]


def deaths(sex, age, year, region=None):
    """The women's look like years, as real counts may."""
    count = (3000 if sex == "Males" else 1900) + 8 * (age - 60) + 4 * (year - 2018)
    return round(count * REGIONS.get(region, 1))


TRUTH = {(sex[:-1].lower(), age, year): deaths(sex, age, year) for sex, age, year in product(SEXES, AGES, YEARS)}


def as_text(rows, separator=";"):
    text = io.StringIO()
    csv.writer(text, delimiter=separator).writerows(rows)
    return text.getvalue()


def as_workbook(sheets):
    """From the name of each sheet to its rows."""
    file = io.BytesIO()
    with xlsxwriter.Workbook(file, {"in_memory": True}) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for number, row in enumerate(rows):
                sheet.write_row(number, 0, row)
    return file.getvalue()


def observed(file, **options):
    """Of text or bytes: the value of each series, age and year."""
    source = Source("f", file.encode() if isinstance(file, str) else file)
    entries = read_upload([source], ReadingOptions(**options), FileLimits()).observations.entries
    cells = zip(entries.series, entries.ages, entries.years, entries.values.tolist(), strict=True)
    return {(series, ages.low, year.year): value for series, ages, year, value in cells}


def by_year(sex, age, region=None):
    return [deaths(sex, age, year, region) for year in YEARS]


def by_sex(age, year, region=None):
    return [deaths(sex, age, year, region) for sex in SEXES]


def by_year_and_sex(age, region=None):
    return [count for year in YEARS for count in by_sex(age, year, region)]


def pivoted(labelled_rows):
    """Of pairs of labels and values. A label that is the one above it is left blank, with those to its left."""
    rows = []
    above = []
    for labels, values in labelled_rows:
        same = next((count for count, pair in enumerate(zip(labels, above, strict=False)) if pair[0] != pair[1]), 0)
        rows.append([*[""] * same, *labels[same:], *values])
        above = labels
    return rows


def codes_beside_labels():
    codes = {"North": "0114", "South": "0115", "Males": "1", "Females": "2"}
    rows = pivoted(
        ([codes[region], region, str(age), f"{age} years", codes[sex], sex], by_year(sex, age, region))
        for region, age, sex in product(REGIONS, AGES, SEXES)
    )
    return [TITLE, [*[""] * 6, *YEARS], *rows, ["Latest update:"], ["20200220 09:30"]]


def short_codes_beside_labels():
    codes = {"North": "01", "South": "03"}
    rows = [
        [codes[region], region, sex, age, *by_year(sex, age, region)]
        for region, sex, age in product(REGIONS, SEXES, AGES)
    ]
    return [TITLE, ["", "", "", "", *YEARS], *rows]


def unnamed_label_columns():
    rows = pivoted((["All regions", sex, f"{age} years"], by_year(sex, age)) for sex, age in product(SEXES, AGES))
    return [TITLE, ["Units: number"], ["", "", "", *YEARS], *rows]


def measure_over_years():
    rows = pivoted(([sex, f"{age} years"], by_year(sex, age)) for sex, age in product(SEXES, AGES))
    return [["Table 10325"], ["", "", "Deaths", ""], ["", "", *YEARS], *rows]


def ages_across_unnamed_labels():
    rows = pivoted(([year, sex], [deaths(sex, age, year) for age in AGES]) for year, sex in product(YEARS, SEXES))
    return [TITLE, ["", "", "Marital status - total"], ["", "", *(f"{age} years" for age in AGES)], *rows]


def ages_under_sexes():
    header = [["", *(sex if age == AGES[0] else "" for sex, age in product(SEXES, AGES))], ["Year", *AGES, *AGES]]
    return [TITLE, *header, *([year, *(deaths(sex, age, year) for sex, age in product(SEXES, AGES))] for year in YEARS)]


def three_levels():
    header = [["", 2018, "", 2019, ""], ["", "Year ended", "", "Year ended", ""], ["", *SEXES, *SEXES]]
    return [TITLE, *header, *([f"{age} Years", *by_year_and_sex(age)] for age in AGES)]


def names_between_levels():
    header = [["", "Males", "", "Females", ""], ["Age", "", "", "", ""], ["", *YEARS, *YEARS]]
    return [TITLE, *header, *([age, *by_year("Males", age), *by_year("Females", age)] for age in AGES)]


def regions_over_years():
    header = [["", "", "North", "", "South", ""], ["Sex", "Age", *YEARS, *YEARS]]
    rows = [[sex, age, *by_year(sex, age, "North"), *by_year(sex, age, "South")] for sex, age in product(SEXES, AGES)]
    return [TITLE, *header, *rows]


def ages_as_headings():
    rows = [TITLE, ["", 2018, "", 2019, ""], ["", *SEXES, *SEXES]]
    for age in AGES:
        rows += [[f"{age} years old"], *([region, *by_year_and_sex(age, region)] for region in REGIONS)]
    return rows


def regions_as_headings():
    rows = [TITLE, ["Age", 2018, "", 2019, ""], ["", *SEXES, *SEXES]]
    for region in REGIONS:
        rows += [[region], *([age, *by_year_and_sex(age, region)] for age in AGES)]
    return rows


def regions_as_headings_of_a_long_table():
    rows = [["year", "sex", "age", "deaths"]]
    for region in REGIONS:
        rows.append([region])
        rows += [[year, sex, age, deaths(sex, age, year, region)] for year, sex, age in product(YEARS, SEXES, AGES)]
    return rows


def headings_within_headings():
    rows = [TITLE, ["", *YEARS]]
    for sex in SEXES:
        rows.append([sex])
        for region in REGIONS:
            rows += [[f"    {region}"], *([f"        {age} years", *by_year(sex, age, region)] for age in AGES)]
    return rows


def headings_in_steps():
    rows = [TITLE, [" ", " ", " ", *YEARS]]
    for region in REGIONS:
        rows.append([region])
        for sex in SEXES:
            rows += [[" ", sex], *([" ", " ", f"{age} years", *by_year(sex, age, region)] for age in AGES)]
    return rows


def years_as_headings():
    rows = [
        ["Gestorbene: Deutschland, Jahre, Geschlecht, Altersjahre"],
        ["", "Geschlecht", ""],
        ["", "männlich", "weiblich"],
    ]
    for year in YEARS:
        rows += [[year], *([f"{age}-Jährige", *by_sex(age, year)] for age in AGES)]
    return rows


def stacked_tables():
    rows = [TITLE, ["Last update", "05.07.21"]]
    for sex, region in product(SEXES, REGIONS):
        rows += [["SEX", sex], ["GEO", region], ["UNIT", "Number"], ["AGE/TIME", *YEARS]]
        rows += [[f"{age} years", *by_year(sex, age, region)] for age in AGES]
        rows += [["Special value:"], [":", "not available"]]
    return rows


def a_table_for_each_age():
    rows = [TITLE]
    for sex, age in product(SEXES, AGES):
        rows += [["AGE", f"{age} years"], ["SEX", sex], ["GEO/TIME", *YEARS]]
        rows += [[region, *by_year(sex, age, region)] for region in REGIONS]
    return rows


def flags_beside_values():
    rows = [["Dataset:", "Deaths by age and sex"], ["Unit of measure", "", "Number"]]
    rows += [
        ["TIME", "TIME", "TIME", 2018, "", 2019, ""],
        ["SEX (Labels)", "AGE (Codes)", "AGE (Labels)", "", "", "", ""],
    ]
    for sex, age in product(SEXES, AGES):
        rows.append([sex, f"Y{age}", f"{age} years", deaths(sex, age, 2018), "", deaths(sex, age, 2019), "p"])
    return [*rows, ["Available flags:"], ["p", "provisional"]]


def named_levels():
    rows = [["Dataset: Deaths"], ["Country", "", "Italy", "", "", ""], ["Time", "", 2018, "", 2019, ""]]
    rows += [["Gender", "", *SEXES, *SEXES], ["Age", "", "", "", "", ""]]
    return [*rows, *([f"{age} years", "", *by_year_and_sex(age)] for age in AGES)]


def blocks_by_sex():
    header = [["Males", "", "", "", "Females", "", ""], ["Age", *YEARS, "", "Age", *YEARS]]
    return [TITLE, *header, *([age, *by_year("Males", age), "", age, *by_year("Females", age)] for age in AGES)]


def blocks_by_year():
    header = [[2018, "", "", "", 2019, "", ""], ["Age", *SEXES, "", "Age", *SEXES]]
    return [TITLE, *header, *([age, *by_sex(age, 2018), "", age, *by_sex(age, 2019)] for age in AGES)]


def long_blocks_by_sex():
    header = [["Males", "", "", "", "Females", "", ""], ["Year", "Age", "Deaths", "", "Year", "Age", "Deaths"]]
    rows = [
        [year, age, deaths("Males", age, year), "", year, age, deaths("Females", age, year)]
        for year, age in product(YEARS, AGES)
    ]
    return [*header, *rows]


def repeated_header():
    header = [["", 2018, "", 2019, ""], ["Age", *SEXES, *SEXES]]
    rows = [[age, *by_year_and_sex(age)] for age in AGES]
    return [TITLE, *header, *rows[:3], *header, *rows[3:]]


def row_of_units():
    header = [["", 2018, "", 2019, ""], ["", *SEXES, *SEXES], ["Age", "no.", "no.", "no.", "no."]]
    return [TITLE, *header, *([age, *by_year_and_sex(age)] for age in AGES)]


def named_codes_beside_labels():
    codes = {"North": 11, "South": 12, "Males": 1, "Females": 2}
    rows = [
        [codes[region], region, codes[sex], sex, age, *by_year(sex, age, region)]
        for region, sex, age in product(REGIONS, SEXES, AGES)
    ]
    return [TITLE, ["Region code", "Region", "Sex code", "Sex", "Age", *YEARS], *rows]


def codes_within_labels():
    codes = {"North": "0114 North", "South": "0115 South", "Males": "1 men", "Females": "2 women"}
    rows = [
        [codes[region], codes[sex], f"{age:03} {age} years", *by_year(sex, age, region)]
        for region, sex, age in product(REGIONS, SEXES, AGES)
    ]
    return [TITLE, ["region", "sex", "age", *YEARS], *rows]


def totals_among_levels():
    header = [["", 2018, "", "", 2019, "", "", "Total", "", ""], ["Age", *[*SEXES, "Total"] * 3]]
    rows = []
    for age in AGES:
        counts = [by_sex(age, 2018), by_sex(age, 2019), [sum(by_year(sex, age)) for sex in SEXES]]
        rows.append([age, *(count for pair in counts for count in (*pair, sum(pair)))])
    return [TITLE, *header, *rows]


def sexes_in_corners():
    rows = [TITLE]
    for sex in SEXES:
        rows += [[sex, *YEARS], *([age, *by_year(sex, age)] for age in AGES)]
    return rows


def sexes_with_their_totals():
    rows = [TITLE, ["", *YEARS]]
    for sex in SEXES:
        rows.append([sex, *(sum(deaths(sex, age, year) for age in AGES) for year in YEARS)])
        rows += [[f"{age} years", *by_year(sex, age)] for age in AGES]
    return rows


def a_table_for_each_year():
    rows = []
    for year in YEARS:
        rows += [[f"Deaths by age and sex, {year}"], ["Age", *SEXES], *([age, *by_sex(age, year)] for age in AGES)]
    return rows


def numbered_columns():
    header = [["Age", 2018, "", 2019, ""], ["", *SEXES, *SEXES], [1, 2, 3, 4, 5]]
    return [TITLE, *header, *([age, *by_year_and_sex(age)] for age in AGES)]


def sexes_under_ages():
    header = [["", *(cell for age in AGES for cell in (age, ""))], ["Year", *SEXES * len(AGES)]]
    return [TITLE, *header, *([year, *(count for age in AGES for count in by_sex(age, year))] for year in YEARS)]


LAYOUTS = [
    sexes_in_corners,
    sexes_with_their_totals,
    a_table_for_each_year,
    numbered_columns,
    sexes_under_ages,
    codes_beside_labels,
    short_codes_beside_labels,
    named_codes_beside_labels,
    codes_within_labels,
    unnamed_label_columns,
    measure_over_years,
    ages_across_unnamed_labels,
    ages_under_sexes,
    three_levels,
    names_between_levels,
    named_levels,
    totals_among_levels,
    regions_over_years,
    ages_as_headings,
    regions_as_headings,
    regions_as_headings_of_a_long_table,
    headings_within_headings,
    headings_in_steps,
    years_as_headings,
    stacked_tables,
    a_table_for_each_age,
    flags_beside_values,
    blocks_by_sex,
    blocks_by_year,
    long_blocks_by_sex,
    repeated_header,
    row_of_units,
]
