"""Headers of several rows, such as sexes over years, merged into one."""

from qxcast.formats.containers.sheet import Cell, Sheet, text_of
from qxcast.formats.notation.labels import year_of
from qxcast.formats.notation.numbers import is_number
from qxcast.formats.notation.vocabulary import TOTAL, header_measure, key_of, sex_in, words

_MOST_ROWS = 4


def merged_header(sheet: Sheet, row: int) -> tuple[int, list[Cell]]:
    """The first row of the header that ends in `row`, and one cell for each column."""
    header, own = sheet.rows[row], _tier(sheet.rows[row])
    names_keys = all(key_of(cell) for cell in header if cell != "")
    if sheet.separator == " " or not (own or names_keys):
        return row, header
    kinds, top = {own[0]} if own else set(), row
    while top > max(row - _MOST_ROWS + 1, 0) and (tier := _tier(sheet.rows[top - 1])) and tier[0] not in kinds:
        kind, positions = tier
        below = {position: cell for position, cell in enumerate(header) if cell != "" and _kind(cell)}
        # Over labels that differ already, a row that does not head each of them is a title with commas in it.
        if len(set(below.values())) == len(below) and not below.keys() <= set(positions):
            break
        header, top = _under(sheet.rows[top - 1], positions, header), top - 1
        kinds.add(kind)
    return top, header


def _kind(cell: Cell) -> str | None:
    text = words(cell)
    if len(text.split()) > 6:
        return None
    if year_of(cell):
        return "year"
    if sex_in(text) or text in ("m", "f", "w"):
        return "sex"
    return "measure" if header_measure(text) else None


def _tier(cells: list[Cell]) -> tuple[str, list[int]] | None:
    """If the row tells columns apart in one way: which way, and the positions of its labels."""
    if any(is_number(cell) and not year_of(cell) for cell in cells):
        return None
    kinds = {position: kind for position, cell in enumerate(cells) if cell != "" and (kind := _kind(cell))}
    # A title with a comma in it is cut into cells too, but they stand side by side from the first column.
    if len(kinds) < 2 or len(set(kinds.values())) > 1 or {0, 1} == kinds.keys():
        return None
    totals = [position for position, cell in enumerate(cells) if position and TOTAL.fullmatch(words(cell))]
    return kinds[min(kinds)], sorted([*kinds, *totals])


def _under(upper: list[Cell], positions: list[int], lower: list[Cell]) -> list[Cell]:
    """Each label holds to its right, like a merged cell. The name of a label column stands alone."""
    lower = lower + [""] * (len(upper) - len(lower))
    values = [position for position, cell in enumerate(lower) if cell != "" and _kind(cell)]
    width, first = positions[1] - positions[0], min(values, default=positions[0])
    is_centred = 0 < positions[0] - first < width and lower[first] == lower[min(first + width, len(lower) - 1)]
    starts = {position - (positions[0] - first) * is_centred: text_of(upper[position]) for position in positions}
    merged, label = list[Cell](), ""
    for position, cell in enumerate(lower):
        above = upper[position] if position < len(upper) else ""
        label = starts.get(position, label if above == "" or position in positions else "")
        if label and (position in starts or cell != "") and (not key_of(cell) or _kind(cell)):
            merged.append(f"{label} {text_of(cell)}".strip())
        else:
            merged.append(above if cell == "" else cell)
    return merged
