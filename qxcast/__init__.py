"""Mortality projection. What this module exports is the public Python API.

dataset = qxcast.read_dataset("Deaths_1x1.txt", "Exposures_1x1.txt")
projection = qxcast.project(qxcast.fit(dataset["male"]))
qxcast.Annuity(ages=65, interest=0.02, timing="arrears").read(projection).rows()
"""

from importlib.metadata import version

from qxcast.actuarial.contingencies import Annuity, Endowment, Insurance, LifeExpectancy, PureEndowment, Survival
from qxcast.actuarial.first_order import FirstOrderBasis, FirstOrderRates
from qxcast.actuarial.indices import Indices
from qxcast.actuarial.life_table import LifeTable
from qxcast.actuarial.net_premium import NetPremium
from qxcast.actuarial.rates import Improvements, Mx, Qx, Scenarios
from qxcast.backtesting.backtest import Backtest, backtest
from qxcast.bootstrapping.bootstrap import Bootstrap, bootstrap
from qxcast.diagnostics.diagnosis import diagnose
from qxcast.errors import ConvergenceError, InputError, Notice, QxcastError
from qxcast.formats.readers.datasets import read_dataset
from qxcast.formats.readers.finished_tables import read_table
from qxcast.formats.readers.records import read_records
from qxcast.models.base import Fit
from qxcast.models.fitting import fit
from qxcast.projection.borrowing import BorrowedTrend
from qxcast.projection.projecting import project
from qxcast.projection.projection import Projection
from qxcast.studies.actual_expected import ActualExpected
from qxcast.studies.basis import StudyBasis
from qxcast.studies.study import Study, study
from qxcast.surface import Dataset, Surface
from qxcast.table import Table
from qxcast.valuation.portfolio import Policy
from qxcast.valuation.valuing import Valuation, value

__version__ = version("qxcast")

__all__ = [
    "ActualExpected",
    "Annuity",
    "Backtest",
    "Bootstrap",
    "BorrowedTrend",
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
    "diagnose",
    "fit",
    "project",
    "read_dataset",
    "read_records",
    "read_table",
    "study",
    "value",
]
