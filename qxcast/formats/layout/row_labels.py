"""The columns to the left of the figures, which often have no header, and may give a code beside each label."""

from collections.abc import Collection, Sequence

from qxcast.formats.containers.sheet import Cell, text_of
from qxcast.formats.layout.figures import is_calendar_year
from qxcast.formats.layout.label_columns import LabelColumns, Sample, add_sex_and_measure, label_columns_by_header
from qxcast.formats.layout.shape import cell_at
from qxcast.formats.notation.numbers import is_number
from qxcast.formats.notation.vocabulary import label_kind_of

_LONGEST_CODE = 12
_LONGEST_AGE = 3


def row_labels(
    sample: Sample, positions: Sequence[int], given: Collection[str], has_years_across: bool
) -> LabelColumns:
    """Among `positions`. The kinds that the header has `given` are not sought, and a kind in doubt is left out."""
    labels = label_columns_by_header(sample, positions)
    for kind in ("age", "year"):
        position = labels.get(kind)
        if position is not None and position not in sample.roles and not sample.holds(position, kind):
            del labels[kind]

    def spare() -> list[int]:
        return [position for position in positions if position not in labels.values() and sample.column(position)]

    if "year" not in labels and "year" not in given:
        years = [position for position in spare() if _holds_years(sample, position)]
        labels |= _the_only("year", sample, years)
    if "age" not in labels and "age" not in given:
        ages = [position for position in spare() if sample.holds(position, "age")]
        worded = [position for position in ages if not _holds_numbers(sample, position)]
        # Under another header, such as "id" or "duration", numbers are ages only if nothing else can be.
        bare = [position for position in ages if has_years_across or sample.header[position] == ""]
        plain = [position for position in bare if not holds_codes(sample, position)]
        labels |= _the_only("age", sample, worded or plain)
    add_sex_and_measure(labels, sample, spare(), has_measures="measure" in given)
    return labels


def _the_only(kind: str, sample: Sample, candidates: list[int]) -> LabelColumns:
    """Two columns side by side that change together are one: its codes, and its labels."""
    if len(candidates) == 1:
        return {kind: candidates[0]}
    if len(candidates) == 2 and candidates[1] == candidates[0] + 1 and _are_paired(sample, candidates[0]):
        return {kind: candidates[1]}
    return {}


def _holds_years(sample: Sample, position: int) -> bool:
    cells = sample.column(position)
    if sum(map(is_calendar_year, cells)) <= len(cells) / 2:
        return False
    is_doubled = cells in (sample.column(position + 1), sample.column(max(position - 1, 0)) if position else None)
    # Codes of four digits pass for years, but a run of years seldom has a name of its own for each.
    return is_doubled or len(set(cells)) == 1 or not _names_follow(sample, position)


def _holds_numbers(sample: Sample, position: int) -> bool:
    cells = sample.column(position)
    return sum(map(is_number, cells)) > len(cells) / 2


def holds_codes(sample: Sample, position: int) -> bool:
    """Whether numbers that pass for ages are rather codes: written as 0114, or each with a name beside it."""
    if label_kind_of(sample.header[position]) == "age" or not _holds_numbers(sample, position):
        return False
    texts = [text_of(cell) for cell in sample.column(position)]
    if any(text.startswith("0") and text.isdigit() and len(text) > _LONGEST_AGE for text in texts):
        return True
    return _names_follow(sample, position)


def _names_follow(sample: Sample, position: int) -> bool:
    following = position + 1
    names = sample.column(following)
    if not names or any(map(is_number, names)) or sample.holds(following, "age"):
        return False
    return _are_paired(sample, position)


def _are_paired(sample: Sample, position: int) -> bool:
    """Whether this column and the next are filled on the same rows, and each label of one has its own in the other."""
    pairs = {(cell_at(row, position), cell_at(row, position + 1)) for row in sample.rows}
    pairs.discard(("", ""))
    codes = {code for code, _ in pairs}
    names = {name for _, name in pairs}
    return "" not in codes | names and len(codes) == len(names) == len(pairs) > 0


def code_columns(sample: Sample, positions: Sequence[int], labels: LabelColumns) -> dict[int, int]:
    """From a column of labels to that of their codes, which is on its left. Neither has a header."""
    unnamed = {position for position in positions if sample.header[position] == ""}
    codes: dict[int, int] = {}
    for position in sorted(unnamed):
        if position + 1 not in unnamed or position in codes or position in labels.values():
            continue
        if all(map(_is_like_a_code, sample.column(position))) and _are_paired(sample, position):
            codes[position + 1] = position
    return codes


def _is_like_a_code(cell: Cell) -> bool:
    text = text_of(cell)
    return len(text) <= _LONGEST_CODE and " " not in text and (text.isupper() or not text.isalpha())
