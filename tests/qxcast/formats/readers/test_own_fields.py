"""A refusal of a shared step loses what it says of another reader's fields."""

import pytest

from qxcast import InputError
from qxcast.formats.meaning.measures import ReadingOptions
from qxcast.formats.readers.finished_tables import ImportSettings
from qxcast.formats.readers.own_fields import naming_own_fields
from qxcast.formats.records.options import RecordOptions

CAUSE = "f.csv: it is unclear."
FOR_DATASETS = "Set absent_rows to zero."
FOR_TABLES = "Or choose one with the field part."


@pytest.mark.parametrize(
    ("kind", "options", "detail", "field", "choices"),
    [
        ("dataset", ReadingOptions, f"{CAUSE} {FOR_DATASETS}", "absent_rows", ["zero", "missing"]),
        ("table", ImportSettings, f"{CAUSE} {FOR_TABLES}", "table", []),
        ("records", RecordOptions, CAUSE, "records", []),
    ],
)
def test_only_the_readers_own_fields_are_named(kind, options, detail, field, choices):
    with pytest.raises(InputError) as refusal, naming_own_fields(kind, options):
        raise InputError("unclear", f"{CAUSE} {FOR_DATASETS} {FOR_TABLES}", field="absent_rows")
    assert (refusal.value.detail, refusal.value.place["field"], refusal.value.choices) == (detail, field, choices)
