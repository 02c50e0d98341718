"""Deaths of one place beside the people of another give rates that look right."""

from collections.abc import Sequence

from qxcast.formats.meaning.body import Body
from qxcast.formats.meaning.dimension_kinds import is_of_places
from qxcast.formats.meaning.filter_keys import Category, axis_of
from qxcast.formats.meaning.notices import ReadingNotice, listing
from qxcast.formats.notation.vocabulary import words


def place_notices(files: Sequence[Sequence[Body]]) -> list[ReadingNotice]:
    """That two files have other places under the same header. It is no refusal, since one may spell them otherwise."""
    if len(files) < 2:
        return []
    first_seen: dict[str, tuple[str, set[Category]]] = {}
    for bodies in files:
        file = bodies[0].sheet.file
        for name, places in _places_in(bodies).items():
            other_file, others = first_seen.setdefault(name, (file, places))
            if unmatched := sorted({*_lacking_in(places, others), *_lacking_in(others, places)}):
                detail = (
                    f"{other_file} and {file} are not for the same places: only one has {listing(unmatched)}. "
                    "Unless the same total was taken from both, choose the same places with filter."
                )
                return [ReadingNotice("places_differ", detail, bears_on_numbers=True)]
    return []


def _places_in(bodies: Sequence[Body]) -> dict[str, set[Category]]:
    """By the `words` of the header. A column without one may hold anything."""
    places: dict[str, set[Category]] = {}
    for body in bodies:
        for dimension in body.dimensions():
            name = words(dimension.name)
            if is_of_places(name) and not name.startswith(("column ", "line ")):
                places.setdefault(name, set()).update(axis_of(body, dimension).categories.values)
    return places


def _lacking_in(places: set[Category], others: set[Category]) -> list[str]:
    """The labels of those `others` that `places` has neither by label nor by code."""
    names = {words(name) for place in places for name in place.split}
    return [other.label for other in others if names.isdisjoint(map(words, other.split))]
