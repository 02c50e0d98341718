"""The classes inside a `Study`, by the tags under which they are stored. A tag never changes."""

from qxcast.studies.adjustment import FittedAdjustment, Terms
from qxcast.studies.cells import StudyCells
from qxcast.studies.study import Study
from qxcast.values import Options, Record

STUDY_TAGS: dict[str, type[Record] | type[Options]] = {
    "Study": Study,
    "StudyCells": StudyCells,
    "FittedAdjustment": FittedAdjustment,
    "AdjustmentTerms": Terms,
}
