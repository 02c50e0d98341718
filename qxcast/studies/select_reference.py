"""What a study and its basis say of a reference that has select rates."""

from qxcast.errors import Notice
from qxcast.projection.projection import Projection
from qxcast.studies.cells import StudyCells
from qxcast.surface import Surface


def uses_select_rates(reference: Projection | Surface, cells: StudyCells) -> bool:
    return isinstance(reference, Projection) and reference.selection is not None and cells.durations is not None


def select_comparison_notices(reference: Projection, cells: StudyCells) -> list[Notice]:
    selection = reference.selection
    if selection is None:
        return []
    if cells.durations is None:
        detail = (
            "The reference is a select table and these data have no durations, so all lives are compared with its "
            f"ultimate rates. If some are in their first {selection.period} years, their selection is part of the "
            "ratio: upload records to compare them with select rates."
        )
        return [Notice("compared_with_ultimate", detail)]
    detail = (
        "The reference is a select table, so each life is compared with the rate at its duration. That counts from "
        "the records' issue, or without one from their first entry, which must then be when the life was selected."
    )
    if selection.deferment_factors is not None:
        detail += " This table counts selection from the first payment: study annuities in payment, from that date."
    return [Notice("compared_with_select", detail)]


def select_basis_notices(projection: Projection, was_on_select_rates: bool) -> list[Notice]:
    """A basis keeps its projection's selection, which suits an adjustment that was measured against select rates."""
    if projection.selection is not None and not was_on_select_rates:
        detail = (
            "The basis keeps the projection's select rates, but the adjustment was not measured against them. Any "
            "selection among the lives studied is in its level already, so a price with duration counts that twice. "
            "Study records against this projection, or price without duration."
        )
        return [Notice("selection_counted_twice", detail)]
    if projection.selection is None and was_on_select_rates:
        detail = (
            "The adjustment was measured against select rates, and this projection has none, so the basis is for "
            "lives past their select period. Give a projection with the same selection."
        )
        return [Notice("selection_dropped", detail)]
    return []
