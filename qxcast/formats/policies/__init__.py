"""A file of policies, read a column at a time.

layout.py       the header, the column of each field, and the rows that are policies
currencies.py   amounts as people type them
units.py        a row of units under the header
columns.py      each field's cells as numbers
births.py       the dates of birth
checks.py       finding the first row that `Policy` refuses
"""
