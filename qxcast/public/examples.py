"""The example in the help of each public class. All the data are synthetic."""

import inspect

_IMPORTS = """
>>> import numpy as np
>>> import qxcast
"""

_TABLE = f"""{_IMPORTS}\
>>> qx = np.tile([[0.1], [0.2], [1.0]], 3)  # At ages 65 to 67, in each of three years.
>>> table = qxcast.Projection.of_table(np.arange(65, 68), np.arange(2030, 2033), qx, {{}}, ())
"""

_SERIES = f"""{_IMPORTS}\
>>> ages, years = np.arange(60, 91), np.arange(2000, 2020)
>>> exposure = np.full((31, 20), 1e5)
>>> mx = 0.01 * np.exp(0.1 * (ages[:, None] - 60) - 0.02 * (years - 2000))
>>> deaths = np.random.default_rng(1).poisson(exposure * mx).astype(float)
>>> series = qxcast.Surface(ages, years, deaths, exposure, name="male")
"""

_FIT = f"""{_SERIES}\
>>> fit = qxcast.fit(series, "lee_carter")
"""

_PROJECTION = f"""{_FIT}\
>>> projection = qxcast.project(fit, paths=100)
"""

_STUDY = f"""{_PROJECTION}\
>>> portfolio = qxcast.Surface(ages, years, 0.008 * deaths, 0.01 * exposure, name="male")
>>> study = qxcast.study(qxcast.Dataset((portfolio,)), "male", projection)
"""

_POLICY = f"""{_TABLE}\
>>> policy = qxcast.Policy(id="a", series="male", age=65, product="annuity", amount=1000, timing="arrears")
>>> valuation = qxcast.value({{"male": table}}, [policy], year=2030, interest=0)
"""


def _example(start: str, *lines: str) -> str:
    return inspect.cleandoc(start) + "\n" + "\n".join(lines)


def _read(options: str, answer: str) -> str:
    return _example(_TABLE, f'>>> qxcast.{options}.read(table)["value"].round(4).tolist()', answer)


def _error(name: str) -> str:
    return _example(
        _TABLE,
        ">>> try:",
        "...     qxcast.Qx(ages=40).read(table)",
        f"... except qxcast.{name} as error:",
        "...     print(error.code, error.place)",
        "ages_out_of_range {'field': 'ages'}",
    )


EXAMPLES = {
    "ActualExpected": _example(
        _STUDY, '>>> qxcast.ActualExpected(band_width=20).read(study)["ratio"].round(2).tolist()', "[0.8, 0.8]"
    ),
    "Annuity": _read('Annuity(ages="65-66", interest=0, timing="arrears")', "[1.62, 0.8]"),
    "Backtest": _example(
        _SERIES,
        '>>> backtest = qxcast.backtest(series, candidates=["lee_carter"], origins=2014, horizon=5)',
        '>>> backtest.summary()["candidates"][0]["label"]',
        "'lee_carter'",
    ),
    "Bootstrap": _example(
        _FIT,
        ">>> bootstrap = qxcast.bootstrap(fit, replicates=20)",
        ">>> qxcast.project(fit, bootstrap, paths=100).paths",
        "100",
    ),
    "BorrowedTrend": _example(
        _PROJECTION,
        ">>> import pandas as pd",
        '>>> table = qxcast.read_table(pd.DataFrame({"age": [65, 66], "qx": [0.01, 0.011]}), base_year=2020)',
        ">>> improving = qxcast.BorrowedTrend().run(table, donor=projection)",
        '>>> qxcast.Qx(ages=65, years="2020,2030").read(improving)["value"].round(3).tolist()',
        "[0.01, 0.008]",
    ),
    "Comparison": _example(
        _TABLE,
        '>>> prudent = qxcast.FirstOrderBasis(method="margins", level_factor=0.9, year=2030).run(table)',
        '>>> qxcast.compare(prudent, table).ratio_table()["value"][:2].round(2).tolist()',
        "[0.9, 0.9]",
    ),
    "ConvergenceError": _example(
        _SERIES,
        ">>> try:",
        '...     fit = qxcast.fit(series, "lee_carter")',
        "... except qxcast.ConvergenceError:",
        "...     fit = qxcast.fit(series)",
    ),
    "Dataset": _example(
        _SERIES,
        ">>> dataset = qxcast.Dataset((series,))",
        '>>> dataset.series, dataset["male"].shape',
        "(['male'], (31, 20))",
    ),
    "Endowment": _read("Endowment(ages=65, interest=0.25, term=2)", "[0.656]"),
    "FirstOrderBasis": _example(
        _TABLE,
        '>>> prudent = qxcast.FirstOrderBasis(method="margins", level_factor=0.9, year=2030).run(table)',
        '>>> qxcast.Qx(ages="65-66", years=2030).read(prudent)["value"].round(4).tolist()',
        "[0.09, 0.18]",
    ),
    "FirstOrderRates": _example(
        _PROJECTION,
        '>>> rates = qxcast.FirstOrderRates(method="per_age", ages=65).read(projection)',
        '>>> (rates["value"] / rates["best_estimate"]).round(2).tolist()',
        "[0.93]",
    ),
    "Fit": _example(_FIT, ">>> list(fit.parameters), fit.mx.shape", "(['ax', 'bx', 'kt'], (31, 20))"),
    "Improvements": _example(
        _PROJECTION,
        '>>> qxcast.Improvements(ages=65, years=2030).read(projection)["value"].round(2).tolist()',
        "[0.02]",
    ),
    "Indices": _example(
        _PROJECTION,
        ">>> indices = qxcast.Indices(level=0.9).read(projection)",
        '>>> set(indices["index"].tolist())',
        "{'kt'}",
    ),
    "InputError": _error("InputError"),
    "Insurance": _read("Insurance(ages=65, interest=0, term=2)", "[0.28]"),
    "LifeExpectancy": _read('LifeExpectancy(ages="65-66", kind="curtate")', "[1.62, 0.8]"),
    "LifeTable": _example(_TABLE, '>>> qxcast.LifeTable(year=2030).read(table)["qx"].tolist()', "[0.1, 0.2, 1.0]"),
    "Mx": _read('Mx(ages="65-66", years=2030)', "[0.1054, 0.2231]"),
    "NetPremium": _read('NetPremium(product="insurance", ages=65, interest=0, term=2)', "[0.1474]"),
    "Notice": _example(
        _SERIES,
        '>>> series = series.warning("provisional", "The last year is provisional.")',
        '>>> [notice.code for notice in qxcast.fit(series, "lee_carter").warnings]',
        "['provisional']",
    ),
    "Policy": _example(_POLICY, '>>> round(valuation.summary()["total"])', "1620"),
    "Projection": _example(
        _PROJECTION, '>>> projection.summary()["ages"], projection.qx.shape', "([60, 120], (61, 150))"
    ),
    "PureEndowment": _read("PureEndowment(ages=65, interest=0, term=2)", "[0.72]"),
    "Qx": _read('Qx(ages="65-66", years=2030)', "[0.1, 0.2]"),
    "QxcastError": _error("QxcastError"),
    "Scenarios": _example(
        _PROJECTION, '>>> len(qxcast.Scenarios(ages=65, years="2030-2039", paths=3).read(projection))', "30"
    ),
    "Study": _example(_STUDY, '>>> round(study.summary()["ratio"], 2)', "0.8"),
    "StudyBasis": _example(
        _STUDY,
        ">>> basis = qxcast.StudyBasis().run(study, projection)",
        ">>> q = qxcast.Qx(ages=75, years=2030)",
        '>>> (q.read(basis)["value"] / q.read(projection)["value"]).round(1).tolist()',
        "[0.8]",
    ),
    "Surface": _example(_SERIES, '>>> series.select(ages="65-74", years="2010-2019").shape', "(10, 10)"),
    "Survival": _read("Survival(ages=65, term=2)", "[0.72]"),
    "Table": _example(
        _TABLE,
        '>>> qxcast.Qx(ages="65-66", years=2030).read(table).to_frame()',
        "   age  year  value",
        "0   65  2030    0.1",
        "1   66  2030    0.2",
    ),
    "Valuation": _example(_POLICY, '>>> valuation.cash_flows["value"].round().tolist()', "[900.0, 720.0, 0.0]"),
}
