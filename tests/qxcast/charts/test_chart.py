"""Charts as pictures, and the process that draws them."""

import base64
import subprocess
import sys
import zlib
from xml.etree import ElementTree

import numpy as np
import psutil
import pytest

import qxcast
from qxcast.charts import engine
from qxcast.charts.heat_map import heat_map
from qxcast.charts.ratios import ratios_by_level

AWKWARD = ["<script>x</script>", "constructor", "__proto__", "a\\\"b' & {{c}}"]


def texts_of(svg):
    return [element.text for element in ElementTree.fromstring(svg).iter("{http://www.w3.org/2000/svg}text")]


@pytest.fixture
def chart():
    return qxcast.Surface(np.arange(60, 63), np.arange(2000, 2003), given_mx=np.full((3, 3), 0.01)).plot()


def test_users_text_stays_text(tmp_path):
    ones = np.ones(len(AWKWARD))
    figures = dict.fromkeys(("expected", "ratio", "lower", "upper", "fitted_ratio"), ones)
    ratios_by_level(qxcast.Table({"level": AWKWARD, **figures}), name="<b>", caption="").save(tmp_path / "a.svg")
    texts = [text.strip() for text in texts_of((tmp_path / "a.svg").read_bytes())]
    assert {*AWKWARD, "Actual over expected by <b>"} <= set(texts)


def test_a_notebook_gets_a_picture_and_a_specification_that_need_no_network(chart):
    bundle = chart._repr_mimebundle_()
    assert base64.b64decode(bundle["image/png"]).startswith(b"\x89PNG")
    assert "http" not in str(bundle["application/vnd.vegalite.v5+json"])
    assert chart.to_altair().to_dict()["title"] == chart.title


def test_a_drawing_process_that_has_ended_is_replaced(chart):
    before = chart.data_url()
    process = psutil.Process(engine._ENGINE._process.pid)
    process.kill()
    assert chart.data_url() == before


def test_the_service_starts_without_altair_or_the_javascript_engine():
    code = "import sys, service.app; print({'altair', 'vl_convert'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "set()\n"


def test_a_heat_maps_picture_has_its_oldest_age_on_top_and_the_same_bytes_each_time():
    values = np.array([[-1, np.nan], [0, 1]])
    chart = heat_map(np.array([60, 61]), np.array([2000, 2001]), values, title="", caption="", label="")
    content = base64.b64decode(chart.still["layer"][1]["mark"]["url"].partition(",")[2])
    lines = np.frombuffer(zlib.decompress(content[content.index(b"IDAT") + 4 : -16]), np.uint8).reshape(400, -1)
    pixels = lines[:, 1:].reshape(400, 400, 3)
    corners = [[pixels[row, column].tobytes().hex() for column in (0, -1)] for row in (0, -1)]
    assert corners == [["f7f7f7", "b35806"], ["542788", "bbbbbb"]]
    assert chart.data_url() == chart.data_url()
