"""Users' text stays text."""

import re
from pathlib import Path

from playwright.sync_api import expect

import service
from tests.console.samples import MARKUP, as_file, small_country, upload

CONSOLE = Path(service.__file__).with_name("console")


def test_no_module_turns_text_into_markup():
    sinks = re.compile(r"innerHTML|outerHTML|insertAdjacentHTML|document\.write|DOMParser|setHTML|ContextualFragment")
    modules = list(CONSOLE.rglob("*.js"))
    assert len(modules) > 30
    assert [module.name for module in modules if sinks.search(module.read_text())] == []


def test_markup_in_names_cells_and_notes_is_shown_as_it_is(tab, api):
    series = "<b>x<img src=x onerror=alert(2)>"
    frame = small_country().query("sex == 'male'").assign(sex=series).rename(columns={"sex": "series"})
    dataset_id = upload(api, MARKUP, frame, file_name="<b>.csv")
    (series,) = api.read(f"/v1/datasets/{dataset_id}")["series"]
    projection_id = api.projected(dataset_id, paths=50, series=series)
    api.put("/v1/tables/marked-up", json={"projection_id": projection_id, "note": MARKUP}).raise_for_status()

    def check(text):
        expect(tab.main).to_contain_text(text)
        assert tab.main.locator("img, script").count() == 0

    tab.open("upload")
    tab.control("Files").set_input_files(as_file("<b>.csv", frame.assign(**{MARKUP: MARKUP})))
    check(MARKUP)
    addresses = "", f"datasets/{dataset_id}", "tables/marked-up", f"publish?projection={projection_id}&table=marked-up"
    for address in addresses:
        tab.page.evaluate("address => location.hash = `#/${address}`", address)
        tab.settle()
        check(MARKUP)
        tab.check_layout("markup")
