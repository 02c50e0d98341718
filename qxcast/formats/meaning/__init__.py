"""What a table's values are: their measure and series, and the single ages and years that they belong to.

In the order of the reading:

    rows                       a sheet and its layout -> a Body, the rows of data, with other_rows and row_checks
    titles, measures, people   what its values are
    parts, breakdown           its values -> Entries, one for each measure, series, ages and year
    observations               the two steps above, for one table of a dataset
    grids                      entries -> single ages and years, with age_groups and ungrouping
    series, rate_deaths        the grids that each series is made from
    absent_rows, open_groups   what the numbers show, and the labels do not
    surfaces                   series -> the surfaces of a dataset

Rows and entries are held by column, as `formats/coded.py` has it: a step works on each distinct label, not on each row.
"""
