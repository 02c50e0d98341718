"""Reading by columns gives what reading cell by cell does."""

import csv
import io
import random
import sys

import numpy as np
import pyarrow as pa
import pytest

from qxcast import InputError
from qxcast.formats.coded import coded, concatenate, count_distinct, filled_down, first_alike, paired
from qxcast.formats.containers import tokeniser
from qxcast.formats.containers.cell_array import CellArray
from qxcast.formats.containers.rows import Places, Rows, RowsBuilder
from qxcast.formats.containers.sheet import Sheet
from qxcast.formats.notation.numbers import UNREADABLE, Numbers


def assert_holds(column, items):
    assert list(column) == items
    assert list(column.values) == list(dict.fromkeys(items))


@pytest.mark.parametrize(("count", "kinds"), [(0, 1), (9, 1), (50, 4), (900, 4), (900, 400)])
def test_a_coded_column_behaves_as_its_list(count, kinds):
    rng = np.random.default_rng(count)
    left, right = rng.integers(0, kinds, (2, count)).tolist()
    pairs = list(zip(left, right, strict=True))
    order = rng.permutation(count)[: count // 2]
    assert_holds(coded(left).take(order), [left[item] for item in order])
    assert_holds(coded(left).map(lambda value: value % 3), [value % 3 for value in left])
    assert_holds(concatenate([coded(left), coded(right)]), left + right)
    assert_holds(paired(coded(left), coded(right)), pairs)
    assert first_alike(coded(left), coded(right)).tolist() == [pairs.index(pair) for pair in pairs]
    assert count_distinct(coded(left), coded(right)) == len(set(pairs))
    groups = {value: items.tolist() for value, items in coded(left).groups()}
    assert groups == {value: [item for item in range(count) if left[item] == value] for value in left}


def test_items_are_filled_down_from_those_given():
    column = coded(["", "a", "", "b", ""])
    assert_holds(filled_down(column, column.where(bool)), ["", "a", "a", "b", "b"])


def test_rows_of_any_lengths_are_read_by_row_and_by_column():
    rng = random.Random(0)
    lists = [rng.choices(["", "a", "1", 1.0, 0.0], k=rng.randint(1, 4)) for _ in range(3000)]
    builder = RowsBuilder()
    for batch in lists[:700], [], lists[700:]:
        builder.append(Rows.of(batch))
    rows = builder.rows()
    assert list(rows) == lists
    assert rows[-1] == lists[-1]
    assert rows.take(np.array([2900, 5, 5])) == [lists[2900], lists[5], lists[5]]
    assert_holds(rows.column(2, np.arange(3000)), [row[2] if len(row) > 2 else "" for row in lists])
    assert rows.equal_to(["", 1.0]).tolist() == [row == ["", 1.0] for row in lists]
    assert rows.filled_counts().tolist() == [len(row) - row.count("") for row in lists]
    assert rows.runs_past(2).tolist() == [any(cell != "" for cell in row[2:]) for row in lists]


def test_arrow_trims_what_python_does():
    texts = [chr(code) for code in range(sys.maxunicode + 1) if code < 0xD800 or chr(code).isspace()]
    is_trimmed = CellArray.of_fields(pa.array(texts)).equals("")
    assert is_trimmed.tolist() == [text.isspace() for text in texts]


ORDINARY_FIELDS = ["1", "", " b ", "NA", "é\xa0", '"q"', '""', '"a,;|\t"', '"a""b"', '" "', "\\", "\0"]
ODD_FIELDS = ['"', 'a"b', ' "a,b"', '"a" b', '"a\nb"', "\n", "\r\n", "\r", ",", "\n\n"]


@pytest.mark.parametrize("separator", ",;|\t")
def test_batches_give_the_cells_and_lines_of_the_csv_module(separator, monkeypatch):
    monkeypatch.setattr(tokeniser, "_CHARACTERS_PER_BATCH", 60)
    rng = random.Random(separator)
    weights = [30] * len(ORDINARY_FIELDS) + [1] * len(ODD_FIELDS)
    for _ in range(30):
        width = rng.randint(1, 3)
        text = "\n".join(separator.join(rng.choices(ORDINARY_FIELDS + ODD_FIELDS, weights, k=width)) for _ in range(60))
        reader = csv.reader(io.StringIO(text, newline=None), delimiter=separator, skipinitialspace=True)
        expected = []
        line = 1
        for fields in reader:
            if any(cells := [field.strip() for field in fields]):
                expected.append((line, cells))
            line = reader.line_num + 1
        rows, lines = tokeniser.Tokeniser(text, separator).read()
        assert list(zip(lines.tolist(), rows, strict=True)) == expected


def test_a_field_too_long_for_the_csv_module_is_refused_in_a_regular_batch():
    lines = "1,2\n" * 40_000
    reader = tokeniser.Tokeniser(lines + "x" * (csv.field_size_limit() + 1) + ",2\n" + lines, ",")
    with pytest.raises(csv.Error):
        reader.read()
    assert reader.last_filled_line == 40_000


@pytest.mark.parametrize("decimal", ".,")
def test_a_column_of_numbers_is_read_as_each_cell_is(decimal):
    rng = random.Random(decimal)
    cells = ["".join(rng.choices("0123456789" * 3 + ".,.,-e %", k=rng.randint(0, 22))).strip() for _ in range(3000)]
    cells += ["NA", "-", "1e999", "9" * 61, 2.5, -np.inf]
    sheet = Sheet("f", "", [[cell] for cell in cells], range(1, len(cells) + 1))
    numbers = Numbers(sheet, [], decimal)
    expected = []
    for row in range(len(cells)):
        try:
            expected.append(numbers.at(row, 0))
        except InputError:
            expected.append(UNREADABLE)
    places = Places.across(np.arange(len(cells)), [0])
    np.testing.assert_array_equal(numbers.read_leniently(places), expected)
    with pytest.raises(InputError, match=f"line {expected.index(UNREADABLE) + 1},"):
        numbers.read(places)
