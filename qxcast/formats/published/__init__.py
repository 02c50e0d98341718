"""From a table as it is published to yearly q by single age and calendar year.

printed      a table as its file gives it, and what the user may say of it
conversion   the steps below, in their order
measures     q from survivors or from central rates, and the blanks after a q of 1
abridged     single ages from groups of ages
cohorts      calendar years from years of birth
select       the layer of a select table
"""
