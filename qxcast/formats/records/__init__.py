"""From a file of individual records to cells. `readers/records.py` puts these steps together.

1. `opening` finds the rows of a file, without holding those of a long text all at once.
2. `header` says which column has which role, and `columns` keeps each as its distinct cells.
3. `dates`, `figures`, `statuses` and `factors` read those cells; `timing` makes spells of them.
4. `persons` checks the spells of each id against each other, and `period` cuts them to the study.
5. `exposure` splits the spells into cells, on one of the `clocks`.

Records are personal data. No error or notice here may quote a cell, but for a status word or a factor's level: they
name lines and columns. Bad rows are collected in `faults`, and refused together.
"""
