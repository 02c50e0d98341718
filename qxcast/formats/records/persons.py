"""Records with one id are the spells of one person, and must fit together."""

import numpy as np

from qxcast.arrays import Bools, Floats, Ints
from qxcast.formats.records.clocks import DayClock
from qxcast.formats.records.columns import RecordTable
from qxcast.formats.records.timing import Times

_SEVERAL_POLICIES = (
    "For several policies at once, make one spell of them and add up the amounts. To count each policy as a life "
    'instead, which makes intervals too narrow, set columns to {"id": ""}.'
)


def read_persons(table: RecordTable) -> Ints:
    """(records,): a number for each person. Without ids, each record is one."""
    column = table.roles.get("id")
    if column is None:
        return np.arange(len(table.lines))
    if "" in column.texts:
        detail = 'the id is missing. Fill it in; or set columns to {"id": ""}, and each row is a person.'
        table.faults.add(column.codes == column.texts.index(""), detail, column.position)
    return column.codes


def check_spells(table: RecordTable, persons: Ints, times: Times, sexes: Ints) -> None:
    """Compare each spell with the one of that person that began last before it."""
    rows = np.flatnonzero(~table.faults.is_bad)
    rows = rows[np.lexsort((times.exit[rows], times.entry[rows], persons[rows]))]
    is_same_person = persons[rows[1:]] == persons[rows[:-1]]
    earlier = rows[:-1][is_same_person]
    later = rows[1:][is_same_person]
    if len(later) == 0:
        return

    def blame(is_faulty: Bools, detail: str) -> None:
        """Both rows of each pair, so that the user can find them without the id."""
        is_blamed = np.zeros(len(persons), bool)
        is_blamed[earlier[is_faulty]] = True
        is_blamed[later[is_faulty]] = True
        table.faults.add(is_blamed, detail, table.roles["id"].position)

    differs = sexes[earlier] != sexes[later]
    if "birth_date" in table.roles:
        differs |= times.birth[earlier] != times.birth[later]
    blame(differs, "one id has two sexes or dates of birth. Correct them, or give each person an id of their own.")
    blame(times.died[earlier] & times.died[later], f"one id has two deaths. Remove one. {_SEVERAL_POLICIES}")
    overlap = np.nan_to_num(times.exit[earlier], nan=np.inf) - times.entry[later]
    if isinstance(times.clock, DayClock):
        detail = "spells of one id overlap by a day, since the exit day is observed too. End the first a day earlier."
        blame((overlap == 1) & ~times.died[earlier], detail)
    blame(overlap > 0, f"spells of one id overlap. Correct the dates, or remove a repeated row. {_SEVERAL_POLICIES}")
    blame(times.died[earlier], "one id has a spell after its death. Correct the status or the dates.")


def duration_origins(persons: Ints, times: Times) -> Floats:
    """(records,): the policy's issue if the file has it, and else the person's first entry."""
    if times.issue is not None:
        return times.issue
    first_entries = np.full(persons.max() + 1, np.inf)
    np.minimum.at(first_entries, persons, times.entry)
    return np.maximum(first_entries[persons], times.birth)
