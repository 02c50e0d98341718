"""Reading a part of an upload: the rows and the columns that `filter` chooses."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from difflib import get_close_matches
from itertools import compress

import numpy as np

from qxcast.errors import MOST_CHOICES, Choice, InputError
from qxcast.formats.coded import repeated
from qxcast.formats.containers.sheet import quote
from qxcast.formats.meaning import titles
from qxcast.formats.meaning.body import Body
from qxcast.formats.meaning.filter_keys import Axis, Category, Finder, axes_named, keys_of
from qxcast.formats.meaning.notices import ReadingNotice, listing
from qxcast.formats.notation.vocabulary import label_kind_of

LabelsByKey = Mapping[str, str | list[str]]
"""The field `filter`."""

_MOST_COMPARED = 5000
"""Of the labels among which one like a mistyped value is sought."""


def apply_filter(files: Sequence[Sequence[Body]], wanted: LabelsByKey) -> list[list[Body]]:
    """The tables of each file, less what is not wanted. A table with nothing left goes, but a file never does."""
    chosen = [list(bodies) for bodies in files]
    for key in wanted:
        chosen = _chosen_by(key, chosen, wanted)
    return chosen


def choices_among(categories: Sequence[Category], key: str, wanted: LabelsByKey) -> list[Choice]:
    """For each category, the filter that adds it to what is `wanted`."""
    return [{**wanted, key: name} for name in names_of(categories)[:MOST_CHOICES]]


def names_of(categories: Sequence[Category]) -> list[str]:
    """Their labels, or their codes where two have the same label."""
    codes_by_label: dict[str, list[str]] = {}
    for category in categories:
        codes_by_label.setdefault(category.label, []).append(category.code)
    return [name for label, codes in codes_by_label.items() for name in (codes if len(codes) > 1 else [label])]


def values_of(wanted: LabelsByKey, key: str) -> list[str]:
    values = wanted[key]
    return [values] if isinstance(values, str) else values


def _chosen_by(key: str, files: list[list[Body]], wanted: LabelsByKey) -> list[list[Body]]:
    axes = [[axes_named(body, key) or _sex_in_title(body, key) for body in bodies] for bodies in files]
    all_axes = [axis for of_file in axes for of_table in of_file for axis in of_table]
    if not all_axes:
        raise _unknown_key(key, [body for bodies in files for body in bodies], wanted)
    categories = _categories_wanted(all_axes, key, wanted)

    chosen = []
    for bodies, of_file in zip(files, axes, strict=True):
        parts = [_part_of(body, own, categories, key) for body, own in zip(bodies, of_file, strict=True)]
        if all(part is None for part in parts):
            cause = f"{bodies[0].sheet.file} has none of {listing(values_of(wanted, key))}"
            remedy = "If the files name it differently, give both names as a list."
            raise _unknown_value(cause, [axis for own in of_file for axis in own], key, wanted, remedy)
        chosen.append([part for part in parts if part is not None])
    return chosen


def _sex_in_title(body: Body, key: str) -> list[Axis]:
    """For a key that asks for a sex, in a table that is all of one."""
    sex = titles.stated_series(body, [body.sheet]) if label_kind_of(key) in ("sex", "group") else None
    if sex is None:
        return []
    return [Axis("sex", is_across=False, categories=repeated(Category(sex, sex), len(body.rows)), kind="sex")]


def _categories_wanted(axes: Sequence[Axis], key: str, wanted: LabelsByKey) -> set[Category]:
    """One file may have only the codes, or only the labels, that another has side by side."""
    finders = [Finder(axis) for axis in axes]
    found: set[Category] = set()
    for value in values_of(wanted, key):
        matches = [finder.find(value) for finder in finders]
        if not any(matches):
            raise _unknown_value(f"No row or column has {quote(value)}", axes, key, wanted, _likeliest(value, axes))
        other_names = {name for match in matches for category in match for name in category.split}
        for axis, finder, match in zip(axes, finders, matches, strict=True):
            if len(match) > 1 and axis.kind is None:
                raise _ambiguous_value(value, sorted(match), key, wanted)
            if not match and axis.kind is None:
                match = {category for name in other_names for category in finder.find(name)}
            found |= match
    return found


def _part_of(body: Body, axes: Sequence[Axis], categories: set[Category], key: str) -> Body | None:
    """A key may name a column of codes and one of labels, and a value is in either."""
    if not axes:
        detail = f"{body.sheet.label} has no {quote(key)} for filter to choose from, and was read whole."
        body.notices.append(ReadingNotice("filter_not_applied", detail, bears_on_numbers=True))
        return body
    for axis in axes:
        if not categories.isdisjoint(axis.categories.values):
            alike = [each for each in axes if each.is_across == axis.is_across]
            is_wanted = np.any([each.categories.where(categories.__contains__) for each in alike], axis=0)
            return with_columns(body, is_wanted) if axis.is_across else replace(body, rows=body.rows.take(is_wanted))
    return None


def with_columns(body: Body, is_wanted: Iterable[bool]) -> Body:
    layout = body.layout
    kept = list(compress(layout.values, is_wanted))
    dropped = {column.position for column in layout.values} - {column.position for column in kept}
    return replace(body, layout=replace(layout, values=kept, ignored=layout.ignored | dropped))


def _unknown_key(key: str, bodies: Sequence[Body], wanted: LabelsByKey) -> InputError:
    """The choices are the same filter under each key that would find its value; failing any, under every key."""
    keys = list(dict.fromkeys(name for body in bodies for name in keys_of(body)))
    value = values_of(wanted, key)[0]
    fitting = [name for name in keys if any(Finder(axis).find(value) for axis in axes_named(bodies[0], name))]
    rest = {name: values for name, values in wanted.items() if name != key}
    detail = f"No table has a column or a dimension {quote(key)}. The keys that filter can have are {listing(keys)}."
    if fitting:
        detail += f" {quote(value)} is in {listing(fitting)}."
    choices = [{**rest, name: wanted[key]} for name in fitting or keys]
    return InputError("unknown_filter", detail, field="filter", choices=choices)


def _unknown_value(cause: str, axes: Sequence[Axis], key: str, wanted: LabelsByKey, remedy: str) -> InputError:
    categories = _all_categories(axes)
    among = f" under {quote(key)}" + (", with the rest of filter" if key != next(iter(wanted)) else "")
    detail = f"{cause}{among}. Set filter to one of {listing(names_of(categories))}. {remedy}"
    return InputError("unknown_filter", detail.strip(), field="filter", choices=choices_among(categories, key, wanted))


def _ambiguous_value(value: str, categories: Sequence[Category], key: str, wanted: LabelsByKey) -> InputError:
    detail = (
        f"{quote(value)} fits several labels under {quote(key)}. Set filter to one of {listing(names_of(categories))}."
    )
    return InputError("unknown_filter", detail, field="filter", choices=choices_among(categories, key, wanted))


def _all_categories(axes: Sequence[Axis]) -> list[Category]:
    return list(dict.fromkeys(category for axis in axes for category in axis.categories.values))


def _likeliest(value: str, axes: Sequence[Axis]) -> str:
    """A sentence with the label that the value may be meant for, if any."""
    labels = [category.label for category in _all_categories(axes)[:_MOST_COMPARED]]
    alike = [label for label in labels if value and label.casefold().startswith(value.casefold())]
    alike = alike or get_close_matches(value, labels, n=1)
    return f"The nearest is {alike[0]!r}." if alike else ""
