"""The tags under which classes are stored.

A stored result names each of its classes by a tag, so a class can move or be renamed as long as it keeps its tag.
A tag is never changed or given to another class. Those of format 1 are the names that the classes had then.

The table holds the classes that several kinds of job share. Each kind adds its own through its `tags`.
A model that is not listed is tagged by its public `name`, so a new model needs no line here.
"""

from collections.abc import Mapping
from typing import TypeVar

from qxcast.actuarial.prudence import FirstOrderProjection
from qxcast.errors import Notice
from qxcast.models.base import Fit, FitMark, Member
from qxcast.models.catalogue.registry import MODELS
from qxcast.models.likelihoods.counts import Binomial, NegativeBinomial, Poisson
from qxcast.models.likelihoods.gaussian import Gaussian
from qxcast.models.parameters import Parameter
from qxcast.models.state_space.estimation import Estimate
from qxcast.models.state_space.fitting import Layer, StateSpaceFit
from qxcast.projection.adjusted import AdjustedProjection
from qxcast.projection.adjusted_paths import AdjustedSimulation, Shift
from qxcast.projection.borrowed_paths import BorrowedSimulation
from qxcast.projection.closure import Closure
from qxcast.projection.projection import Check, Projection
from qxcast.projection.selection import SelectLayer
from qxcast.projection.simulation import Simulation, Trajectories
from qxcast.projection.state_space import LayerPaths, StateSpaceTrajectories
from qxcast.record_cells import AmountSums, Factor, RecordCells
from qxcast.surface import Dataset, Surface
from qxcast.table import Table
from qxcast.values import Options, Record

T = TypeVar("T")

StoredClass = type[Record] | type[Options]

CLASSES: dict[str, StoredClass] = {
    "Notice": Notice,
    "Table": Table,
    # Datasets
    "Dataset": Dataset,
    "Surface": Surface,
    "RecordCells": RecordCells,
    "Factor": Factor,
    "AmountSums": AmountSums,
    # Fits
    "Fit": Fit,
    "FitMark": FitMark,
    "Member": Member,
    "Parameter": Parameter,
    "Binomial": Binomial,
    "Gaussian": Gaussian,
    "NegativeBinomial": NegativeBinomial,
    "Poisson": Poisson,
    "StateSpaceFit": StateSpaceFit,
    "Layer": Layer,
    "Estimate": Estimate,
    # Projections
    "Projection": Projection,
    "FirstOrderProjection": FirstOrderProjection,
    "AdjustedProjection": AdjustedProjection,
    "Simulation": Simulation,
    "AdjustedSimulation": AdjustedSimulation,
    "BorrowedSimulation": BorrowedSimulation,
    "Shift": Shift,
    "Trajectories": Trajectories,
    "StateSpaceTrajectories": StateSpaceTrajectories,
    "LayerPaths": LayerPaths,
    "Closure": Closure,
    "Check": Check,
    "SelectLayer": SelectLayer,
    # The models of format 1
    "AdaptedNolfi": MODELS["adapted_nolfi"],
    "APC": MODELS["apc"],
    "APCI": MODELS["apci"],
    "Auto": MODELS["auto"],
    "CBD": MODELS["cbd"],
    "LeeCarter": MODELS["lee_carter"],
    "LeeCarterGroups": MODELS["lee_carter_groups"],
    "LiLee": MODELS["li_lee"],
    "LogitGLM": MODELS["logit_glm"],
    "LogitTrend": MODELS["logit_trend"],
    "M6": MODELS["m6"],
    "M7": MODELS["m7"],
    "M8": MODELS["m8"],
    "MultivariateArima": MODELS["multivariate_arima"],
    "Nolfi": MODELS["nolfi"],
    "Plat": MODELS["plat"],
    "PolynomialGLM": MODELS["polynomial_glm"],
    "RenshawHaberman": MODELS["renshaw_haberman"],
}


def add(classes: Mapping[str, StoredClass]) -> None:
    """Put more classes in the table. A tag means one class, and a class has one tag."""
    for tag, stored_class in classes.items():
        if tag in CLASSES or tag in MODELS:
            raise ValueError(f"The tag {tag!r} is taken: give {stored_class.__name__} another.")
        if stored_class in CLASSES.values():
            raise ValueError(f"{stored_class.__name__} has the tag {tag_of(stored_class)!r} already: leave it out.")
        CLASSES[tag] = stored_class


def tag_of(stored_class: type) -> str:
    """The tag of exactly this class. A subclass does not inherit one, since it would be read back as its parent."""
    for table in (CLASSES, MODELS):
        for tag, candidate in table.items():
            if candidate is stored_class:
                return tag
    name = stored_class.__name__
    raise TypeError(
        f'{stored_class.__module__}.{name} has no tag, so it cannot be stored. Add "{name}": {name} to the `tags` '
        "of its kind of job, or to CLASSES in store/tags.py. A model only needs its line in the catalogue's AnyModel."
    )


def class_of(tag: str, base: type[T]) -> type[T]:
    """The subclass of `base` that has this tag. No other class can be named by stored bytes."""
    stored_class = CLASSES.get(tag) or MODELS.get(tag)
    if stored_class is None or not issubclass(stored_class, base):
        raise ValueError(f"This result holds a {tag}, which this release of qxcast does not know: upgrade.")
    return stored_class
