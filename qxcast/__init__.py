"""Mortality projection. What this module exports is the public Python API.

dataset = qxcast.read_dataset("Deaths_1x1.txt", "Exposures_1x1.txt")
projection = qxcast.project(qxcast.fit(dataset["male"]))
qxcast.Annuity(ages=65, interest=0.02, timing="arrears").read(projection).to_frame()
"""

from importlib.metadata import version

from qxcast.actuarial.contingencies import Annuity, Endowment, Insurance, LifeExpectancy, PureEndowment, Survival
from qxcast.actuarial.first_order import FirstOrderBasis, FirstOrderRates
from qxcast.actuarial.indices import Indices
from qxcast.actuarial.life_table import LifeTable
from qxcast.actuarial.net_premium import NetPremium
from qxcast.actuarial.rates import Improvements, Mx, Qx, Scenarios
from qxcast.backtesting.backtest import Backtest
from qxcast.bootstrapping.bootstrap import Bootstrap
from qxcast.comparison.comparison import Comparison
from qxcast.errors import ConvergenceError, InputError, Notice, QxcastError
from qxcast.models.base import Fit
from qxcast.projection.borrowing import BorrowedTrend
from qxcast.projection.projection import Projection
from qxcast.public.functions import (
    backtest,
    bootstrap,
    compare,
    diagnose,
    fit,
    preview_dataset,
    preview_records,
    preview_table,
    project,
    read_dataset,
    read_records,
    read_table,
    study,
    value,
    write_table,
)
from qxcast.public.publishing import publish_classes
from qxcast.studies.actual_expected import ActualExpected
from qxcast.studies.basis import StudyBasis
from qxcast.studies.study import Study
from qxcast.surface import Dataset, Surface
from qxcast.table import Table
from qxcast.valuation.portfolio import Policy
from qxcast.valuation.valuing import Valuation

__version__ = version("qxcast")

__all__ = [
    "ActualExpected",
    "Annuity",
    "Backtest",
    "Bootstrap",
    "BorrowedTrend",
    "Comparison",
    "ConvergenceError",
    "Dataset",
    "Endowment",
    "FirstOrderBasis",
    "FirstOrderRates",
    "Fit",
    "Improvements",
    "Indices",
    "InputError",
    "Insurance",
    "LifeExpectancy",
    "LifeTable",
    "Mx",
    "NetPremium",
    "Notice",
    "Policy",
    "Projection",
    "PureEndowment",
    "Qx",
    "QxcastError",
    "Scenarios",
    "Study",
    "StudyBasis",
    "Surface",
    "Survival",
    "Table",
    "Valuation",
    "backtest",
    "bootstrap",
    "compare",
    "diagnose",
    "fit",
    "preview_dataset",
    "preview_records",
    "preview_table",
    "project",
    "read_dataset",
    "read_records",
    "read_table",
    "study",
    "value",
    "write_table",
]

publish_classes(globals()[name] for name in __all__)
