"""Small synthetic tables, and what the tests of published tables share."""

import pytest

from qxcast import InputError, Qx
from qxcast.formats.containers.sheet import Source
from qxcast.formats.readers.finished_tables import ImportSettings
from tests.shared_data import shared

SELECT_XTBML = (
    '<XTbML><Table><AxisDef id="Age"/><AxisDef id="Duration"/><Values>'
    '<Axis t="60"><Y t="1">0.1</Y><Y t="2">0.2</Y></Axis><Axis t="61"><Y t="1">0.15</Y><Y t="2">0.25</Y></Axis>'
    '<Axis t="62"><Y t="1">0.22</Y><Y t="2">0.35</Y></Axis><Axis t="63"><Y t="1">0.3</Y><Y t="2">0.45</Y></Axis>'
    '</Values></Table><Table><AxisDef id="Age"/><Values><Axis><Y t="62">0.3</Y><Y t="63">0.4</Y></Axis></Values>'
    "</Table></XTbML>"
)
SOCIETY_CSV = (
    'Content Type:,CSO/CET\nTable # ,1\n"Row, Column (if applicable)->id:",Age,Duration\nRow\\Column,1,2\n60,0.1,0.2\n'
    '61,0.2,0.3\nTable # ,2\n"Row, Column (if applicable)->id:",Age\nRow\\Column,1\n62,0.4\n63,1\n'
)


def real(path):
    return Source(path.rpartition("/")[2], shared(path).read_bytes())


def imported(table, *others, **settings):
    source = Source("table.csv", table.encode()) if isinstance(table, str) else table
    return ImportSettings(**settings).run(source, *others)


def refusal(table, *others, **settings):
    with pytest.raises(InputError) as raised:
        imported(table, *others, **settings)
    return raised.value


def q(projection, age, year=2026, **options):
    return Qx(ages=age, years=year, **options).read(projection)["value"][0]
