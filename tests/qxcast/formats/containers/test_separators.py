"""Which mark parts the fields, where labels and notes have numbers between spaces."""

from qxcast.formats.containers.text import find_separator


def test_long_footnotes_do_not_make_the_space_a_separator():
    rows = [f"{age} Years,{900 - age},{950 - age}" for age in range(20)]
    footnotes = ["See tables 1 2 and 3 of 2021 for more"] * 30
    assert find_separator("\n".join(["Age,Male,Female", *rows, *footnotes])) == ","


def test_commas_in_a_title_or_in_numbers_do_not_make_the_comma_one():
    rows = [f"2020 {age} 0,0{age} 0,1{age}" for age in range(20)]
    assert find_separator("\n".join(["Synthetic, rates, revised 2021", "Year Age Female Male", *rows])) == " "
