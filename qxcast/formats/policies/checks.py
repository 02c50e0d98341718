"""Finding the first row that `Policy` refuses, without making a policy of each.

`Policy` alone states the rules. Each field's own are tried on the distinct values of its column. Those between
fields are tried on the first row of each shape: rows of one shape give the same answer to all that these rules ask.
"""

from collections.abc import Iterator
from functools import cache
from types import GenericAlias
from typing import Annotated, Any

import numpy as np
from pydantic import FailFast, TypeAdapter, ValidationError

from qxcast.arrays import Ints
from qxcast.errors import first_fault
from qxcast.formats.policies.columns import PolicyColumns
from qxcast.formats.policies.layout import PolicyTable
from qxcast.valuation.policy import Policy
from qxcast.valuation.portfolio import CHOICES, DATE_FIELDS
from qxcast.values import Json

_ROWS_PER_BATCH = 2**15
"""A table of a whole column's distinct amounts would take more memory than the column."""


def check_policies(table: PolicyTable, columns: PolicyColumns) -> None:
    for start in range(0, len(columns.ids), _ROWS_PER_BATCH):
        rows = slice(start, start + _ROWS_PER_BATCH)
        values = {name: column[rows] for name, column in columns.values.items()}
        _check_batch(table, table.rows[rows], PolicyColumns(columns.ids[rows], values, columns.words))


def _check_batch(table: PolicyTable, rows: Ints, columns: PolicyColumns) -> None:
    suspects = {*_first_of_each_shape(columns).tolist(), *_first_with_bad_values(columns)}
    for number in sorted(suspects):
        try:
            Policy.model_validate(_policy(columns, number))
        except ValidationError as error:
            name, message = first_fault(error)
            raise table.sheet.error("invalid_policy", message, int(rows[number]), table.fields.get(name)) from error


def _policy(columns: PolicyColumns, number: int) -> Json:
    """One row, as it would be sent as JSON."""
    policy = {}
    if policy_id := columns.ids[number].as_py():
        policy["id"] = policy_id
    for name, values in columns.values.items():
        if not np.isnan(values[number]):
            policy[name] = _given(columns, name, float(values[number]))
    return policy


def _given(columns: PolicyColumns, name: str, value: float) -> Any:
    if name in columns.words:
        return columns.words[name][int(value)]
    if name in DATE_FIELDS:
        return np.datetime64(int(value), "D").item()
    return int(value) if value.is_integer() else value


def _first_with_bad_values(columns: PolicyColumns) -> Iterator[int]:
    """For each field that has one, the first row with a value that it does not take."""
    import pyarrow.compute as pc

    if (number := _first_refused("id", columns.ids.to_numpy(zero_copy_only=False).tolist())) is not None:
        yield number
    for name, values in columns.values.items():
        distinct = pc.unique(values[~np.isnan(values)]).to_numpy().tolist()  # In the order in which they first occur.
        if (position := _first_refused(name, [_given(columns, name, value) for value in distinct])) is not None:
            yield int(np.argmax(values == distinct[position]))


def _first_refused(name: str, values: list[Any]) -> int | None:
    try:
        _list_of(name).validate_python(values)
    except ValidationError as error:
        return int(error.errors()[0]["loc"][0])
    return None


@cache
def _list_of(name: str) -> TypeAdapter[Any]:
    annotation = Policy.model_fields[name].rebuild_annotation()
    items: Any = GenericAlias(list, annotation)
    fail_fast: Any = Annotated[items, FailFast()]
    return TypeAdapter(fail_fast)


def _first_of_each_shape(columns: PolicyColumns) -> Ints:
    """A shape is each word, whether each other field is left out or 0 or 1, and which terms run past the contract."""
    shapes = np.zeros(len(columns.ids), np.int64)

    def add(states: np.ndarray, count: int) -> None:
        np.multiply(shapes, count, out=shapes)
        np.add(shapes, states, out=shapes)

    for name, values in columns.values.items():
        if name in CHOICES:  # All words that are not known are alike.
            add(np.nan_to_num(values, nan=-1).clip(max=len(CHOICES[name])).astype(np.int8) + 1, len(CHOICES[name]) + 2)
        else:
            add(np.isnan(values) + np.int8(2) * (values == 0) + np.int8(3) * (values == 1), 4)

    def years(name: str) -> np.ndarray:
        return columns.values.get(name, np.full(1, np.nan))

    add(years("guarantee") > years("term"), 2)
    add(years("premium_term") > np.nan_to_num(years("deferment")) + years("term"), 2)
    _, firsts = np.unique(shapes, return_index=True)
    return firsts
