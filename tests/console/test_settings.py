"""Every setting that a warning names has a control, labelled in words, which the warning leads to."""

import ast
import re
from functools import cache
from pathlib import Path
from typing import get_args

import pytest
from playwright.sync_api import expect
from pydantic import BaseModel

import qxcast
from qxcast.formats.meaning.measures import ReadingOptions
from tests.console.samples import upload
from workers.jobs.backtest import BacktestRequest
from workers.jobs.fit import FitRequest
from workers.jobs.projection import ProjectionRequest

SOURCE = Path(qxcast.__file__).parent

CONTROLS = """() => [...document.querySelectorAll("[data-setting]")]
    .map((field) => [field.dataset.setting, field.querySelector(".label").textContent])"""

LINKED = """async (texts) => {
    const { modellingSettings } = await import("./console/parts/modelling.js");
    const { warningList } = await import("./console/ui/warnings.js");
    const settings = { fields: await modellingSettings(), href: () => "#" };
    const list = warningList(texts.map((detail) => ({ detail })), settings);
    return [...list.querySelectorAll("a")].map(({ title }) => title);
}"""


def settings_of(annotation, without=()):
    """The names of the fields of a request, and of all that lies within them."""
    if not (isinstance(annotation, type) and issubclass(annotation, BaseModel)):
        return {name for part in get_args(annotation) for name in settings_of(part, without)}
    fields = {name: field for name, field in annotation.model_fields.items() if name not in without}
    return set(fields).union(*(settings_of(field.annotation, without) for field in fields.values()))


@cache
def messages_in(*packages):
    """Every sentence in their code, or piece of one, that is no docstring."""
    messages = []
    for package in packages:
        for module in (SOURCE / package).rglob("*.py"):
            nodes = list(ast.walk(ast.parse(module.read_text())))
            docstrings = {node.value for node in nodes if isinstance(node, ast.Expr)}
            texts = (node.value for node in nodes if isinstance(node, ast.Constant) and node not in docstrings)
            messages += [text for text in texts if isinstance(text, str) and " " in text]
    return messages


def named_in(messages, settings):
    """A plain word, such as `ages`, counts where a message says to set it."""
    text = "\n".join(messages)
    return {name for name in settings if re.search(rf"\b{name}\b" if "_" in name else rf"\b[Ss]et {name}\b", text)}


MODELLING = "models", "timeseries", "diagnostics", "bootstrapping", "projection"


@pytest.mark.parametrize(
    ("address", "settings", "packages", "one_of_them"),
    [
        ("project", settings_of(FitRequest | ProjectionRequest), MODELLING, "long_term_rate"),
        ("backtests/new", settings_of(BacktestRequest, without=["model", "projection"]), ["backtesting"], "first_year"),
        ("upload", settings_of(ReadingOptions), ["formats", "observed"], "absent_rows"),
    ],
    ids=["projections", "backtests", "uploads"],
)
def test_each_setting_that_a_message_names_has_a_control(tab, address, settings, packages, one_of_them):
    named = named_in(messages_in(*packages), settings)
    assert one_of_them in named
    tab.open(address)
    controls = tab.page.evaluate(CONTROLS)
    assert named - {part for setting, _ in controls for part in setting.split(".")} == set()
    assert [label for _, label in controls if not re.fullmatch(r"[A-Z][^_]+", label)] == []


def test_each_such_setting_of_a_projection_becomes_a_link(tab):
    messages = messages_in(*MODELLING)
    tab.open("")
    linked = {part for name in tab.page.evaluate(LINKED, messages) for part in name.split(".")}
    assert named_in(messages, settings_of(FitRequest | ProjectionRequest)) - linked == set()


def test_a_warning_leads_to_its_control_with_its_advice_filled_in(tab, api):
    """A parabola in the year runs away, which a long-term rate mends."""
    model = {"name": "polynomial_glm", "age_degree": 3, "year_degree": 4}
    first = api.projected(upload(api, "Warnland"), paths=50, model=model)
    tab.open(f"projections/{first}")
    expect(tab.section("Checks")).to_contain_text("failed")
    tab.check_layout("warnings")
    tab.main.locator("a[href*='setting=long_term_rate&to=']").first.press("Enter")
    expect(tab.control("Long-term improvement")).to_be_focused()
    expect(tab.control("Long-term improvement")).to_have_value(re.compile(r"85: [\d.]+, 110: 0"))
    tab.check_layout("project")
    tab.press("Fit and project")

    before = api.read(f"/v1/projections/{first}")["request"]
    after = api.read(f"/v1/projections/{tab.page.url.rpartition('/')[2]}")["request"]
    assert after["long_term_rate"]["start"] == "trend"
    assert after | {"long_term_rate": None} == before  # The same fit, and no other setting has moved.
