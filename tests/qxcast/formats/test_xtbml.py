"""XTbML in both directions, on tables small enough to write out."""

from xml.etree import ElementTree

import numpy as np
import pytest

from qxcast import InputError, Table
from qxcast.formats.containers.sheet import FileLimits, Source
from qxcast.formats.readers.parts import PartChoice
from qxcast.formats.readers.xtbml import read_xtbml
from qxcast.formats.writers.xtbml import write_xtbml


def table(ages, measure="qx"):
    """In 2000 and 2001. Each value is age / 1000 in the first year, and missing in the second."""
    values = np.array([[age / 1000, np.nan] for age in ages])
    return Table.of_grid(np.array(ages), np.array([2000, 2001]), {"value": values}, {"measure": measure}, ())


def read(content):
    return read_xtbml(Source("t.xml", content)).table(PartChoice(), FileLimits())


def document(axes, values):
    definitions = "".join(f'<AxisDef id="{axis}"/>' for axis in axes)
    return f"<XTbML>{definitions}<Values>{values}</Values></XTbML>".encode()


@pytest.mark.parametrize(("measure", "is_scale"), [("qx", False), ("improvements", True)])
def test_what_is_written_is_read_again(measure, is_scale):
    content = write_xtbml(table([60, 62], measure), "no comment")
    assert read_xtbml(Source("t.xml", content)).is_scale == is_scale
    result = read(content)
    assert result.grid.ages.tolist() == [60, 61, 62]
    assert result.grid.years.tolist() == [2000, 2001]
    np.testing.assert_array_equal(result.grid.values, [[0.060, np.nan], [np.nan, np.nan], [0.062, np.nan]])


def test_an_axis_states_its_ends_and_its_step():
    root = ElementTree.fromstring(write_xtbml(table([60, 65, 70]), ""))
    axis = root.find(".//AxisDef[@id='Age']")
    assert [axis.findtext(tag) for tag in ("MinScaleValue", "MaxScaleValue", "Increment")] == ["60", "70", "5"]


def test_unevenly_spaced_ages_cannot_be_written():
    with pytest.raises(InputError, match="evenly spaced"):
        write_xtbml(table([60, 61, 65]), "")


def test_the_years_may_be_the_outer_axis():
    result = read(document(["Year", "Age"], '<Axis t="2000"><Y t="60">0.1</Y><Y t="61">0.2</Y></Axis>'))
    assert result.grid.years.tolist() == [2000]
    assert result.grid.values.tolist() == [[0.1], [0.2]]


@pytest.mark.parametrize(
    ("content", "code"),
    [
        (document(["Age"], '<Axis><Y t="60">0.1</Y><Y t="60">0.2</Y></Axis>'), "invalid_xtbml"),
        (document(["Age"], '<Axis><Y t="151">0.1</Y></Axis>'), "invalid_xtbml"),
        (document(["Age", "Duration"], '<Axis t="60"><Y t="1">0.1</Y></Axis>'), "invalid_xtbml"),
        (b"<XTbML>\x01\x02", "not_a_table"),
    ],
)
def test_a_faulty_document_is_refused(content, code):
    with pytest.raises(InputError) as refusal:
        read(content)
    assert refusal.value.code == code
