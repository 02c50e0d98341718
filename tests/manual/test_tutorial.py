"""The tutorial's own commands print what the page shows. `python -m tests.manual.tutorial` brings it up to date."""

import json
import re

import pytest

from tests.manual import tutorial

NUMBER = re.compile(r"\d+(?:\.\d+)?")


def words_and_numbers(text):
    return NUMBER.sub("#", text), [float(number) for number in NUMBER.findall(text)]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("tutorial") / tutorial.WORK


@pytest.fixture(scope="module")
def answers(folder):
    return tutorial.run(tutorial.PAGE.read_text(), folder.parent)


def test_each_command_prints_what_the_page_shows(answers):
    page = tutorial.PAGE.read_text()
    steps = list(tutorial.STEP.finditer(page))
    assert len(steps) == page.count("```sh")
    for step, answer in zip(steps, answers, strict=True):
        words, numbers = words_and_numbers(answer)
        shown_words, shown_numbers = words_and_numbers(step["answer"] or "")
        assert words == shown_words, step["commands"]
        # Another processor may round the last digit the other way.
        assert numbers == pytest.approx(shown_numbers, rel=1e-6, abs=1.5e-4), step["commands"]


def test_what_the_text_says_of_the_answers_holds(answers, folder):
    prices = json.loads((folder / "prudent.json").read_text())["result"]["first_order"]["present_value"]
    total = json.loads((folder / "valuation.json").read_text())["result"]["total"]
    distribution, shares = map(json.loads, answers[-1].splitlines())

    assert f"raises the book's price by {total / prices['best_estimate'] - 1:.1%}" in tutorial.PAGE.read_text()
    assert total == pytest.approx(prices["first_order"])
    assert 0.995 * total < distribution["quantile_0.99"] < total
    assert round(shares["trend"], 1) == 0.7


def test_the_pictures_are_of_the_pages_own_charts(answers, folder):
    assert re.findall(r"\(tutorial/([\w-]+)\.svg\)", tutorial.PAGE.read_text()) == list(tutorial.PICTURES)
    for picture in tutorial.PICTURES:
        title = json.loads((folder / f"{picture}.json").read_text())["title"]
        assert title in (tutorial.PAGE.parent / f"tutorial/{picture}.svg").read_text()
