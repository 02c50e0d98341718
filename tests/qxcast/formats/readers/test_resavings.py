"""The usual ways of saving a file again change no number, and an earlier reading still fits. All are synthetic."""

from itertools import product

import pytest

import qxcast

SAMPLES = {
    "long": [
        ["Geschlecht", "Jahr", "Alter", "Gestorbene", "Exposure"],
        *(
            [sex, year, age, age - 50, 1000.25 + age]
            for sex in ("männlich", "weiblich")
            for year in (2020, 2021)
            for age in (60, 61)
        ),
    ],
    "wide": [["Âge", 2020, 2021], ["60 ans", 0.0125, 0.0115], ["61 ans", 0.0135, 0.0128]],
    "table": [["Âge", "qx"], [60, 0.0125], [61, 0.0135], [62, 0.015]],
    "records": [
        ["Sexe", "Born", "Entry", "Exit", "Status", "Amount"],
        ["M", "1950-03-15", "2015-06-01", "2017-05-26", "dead", 1200.5],
        ["F", "1951-04-25", "2016-01-01", "2017-11-30", "lapsed", 800.25],
    ],
}
PREVIEWS = {
    "long": qxcast.preview_dataset,
    "wide": lambda file, **more: qxcast.preview_dataset(file, measure="mx", **more),
    "table": qxcast.preview_table,
    "records": qxcast.preview_records,
}
ENCODINGS = "utf-8-sig", "utf-16", "cp1252"
SEPARATORS = ",", ";", "\t"
TITLES = "", "Synthetic figures\n\nAs of May\n"


def saved(rows, separator=",", title="", case=str):
    def text_of(cell):
        return str(cell).replace(".", ",") if separator == ";" else str(cell)

    return case(title + "".join(separator.join(map(text_of, row)) + "\n" for row in rows))


@pytest.mark.parametrize("sample", SAMPLES)
def test_no_number_changes(sample, tmp_path):
    file = tmp_path / "sample.csv"
    file.write_text(saved(SAMPLES[sample]), encoding="utf-8")
    original = PREVIEWS[sample](file)
    assert original.ready and original.values

    for encoding, separator, title, case in product(ENCODINGS, SEPARATORS, TITLES, (str.upper, str.lower)):
        file.write_text(saved(SAMPLES[sample], separator, title, case), encoding=encoding, newline="\r\n")
        again = PREVIEWS[sample](file, reading=original.reading)
        assert (again.ready, again.values) == (True, original.values), (encoding, separator, title, case)
