"""Each public function, with the options whose fields it takes as keywords."""

from qxcast.backtesting import backtest as backtesting
from qxcast.bootstrapping import bootstrap as bootstrapping
from qxcast.comparison import comparing
from qxcast.diagnostics import diagnosis
from qxcast.formats.meaning.measures import ReadingOptions
from qxcast.formats.readers import datasets, finished_tables, previews, records
from qxcast.formats.readers.policies import PolicyFileOptions
from qxcast.formats.records.options import RecordOptions
from qxcast.models import fitting
from qxcast.projection import projecting
from qxcast.public import valuing, writing
from qxcast.public.publishing import public_function
from qxcast.studies import study as studying
from qxcast.valuation.valuing import ValuationSettings

read_dataset = public_function(datasets.read_dataset, ReadingOptions)
read_records = public_function(records.read_records, RecordOptions)
read_table = public_function(finished_tables.read_table, finished_tables.ImportSettings)
preview_dataset = public_function(previews.preview_dataset, ReadingOptions)
preview_records = public_function(previews.preview_records, RecordOptions)
preview_table = public_function(previews.preview_table, finished_tables.ImportSettings)
fit = public_function(fitting.fit, fitting.FitSettings)
diagnose = public_function(diagnosis.diagnose)
bootstrap = public_function(bootstrapping.bootstrap, bootstrapping.BootstrapSettings)
project = public_function(projecting.project, projecting.ProjectionSettings)
backtest = public_function(backtesting.backtest, backtesting.BacktestSettings)
compare = public_function(comparing.compare, comparing.ComparisonSettings)
study = public_function(studying.study, studying.StudySettings)
value = public_function(valuing.value, ValuationSettings, PolicyFileOptions)
write_table = public_function(writing.write_table)
