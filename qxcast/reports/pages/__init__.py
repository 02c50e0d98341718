"""What each report shows, in a module for each. `page` lays them out."""

from qxcast.reports.pages.backtest import backtest_report
from qxcast.reports.pages.dataset import dataset_report
from qxcast.reports.pages.fit import fit_report
from qxcast.reports.pages.page import STYLE
from qxcast.reports.pages.projection import projection_report
from qxcast.reports.pages.study import study_report
from qxcast.reports.pages.valuation import valuation_report

__all__ = [
    "STYLE",
    "backtest_report",
    "dataset_report",
    "fit_report",
    "projection_report",
    "study_report",
    "valuation_report",
]
