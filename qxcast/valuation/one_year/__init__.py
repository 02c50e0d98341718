"""One-year capital: how far a valuation may move when one more year of deaths is known.

population.py    next year's lives and deaths, and the data with that year appended
refit.py         what each family of model must do with that year
likelihood.py    Lee-Carter, CBD and the cohort models
state_space.py   the default model
revision.py      from those refits to a series' revised tables, by the projection's own settings
carrying.py      from those to the tables that are built on them
revaluation.py   the portfolio on the revised tables, in parts
capital.py       the quantile of those values, and its standard error
"""
