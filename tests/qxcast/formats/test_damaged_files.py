"""Bombs and damaged files end in a refusal, in bounded memory."""

import gzip
import io
import random
import tracemalloc
import zipfile
from contextlib import suppress

import numpy as np
import pandas as pd
import pytest
import xlsxwriter

from qxcast import InputError, Qx
from qxcast.errors import TooLargeError
from qxcast.formats.containers.sheet import FileLimits, Source
from qxcast.formats.readers.finished_tables import ImportSettings
from qxcast.formats.readers.policies import read_policies
from qxcast.observed.quality import quality
from tests.qxcast.formats.containers import samples
from tests.qxcast.formats.forms import FORMS, POLICIES, as_source, read, zipped
from tests.qxcast.formats.published.samples import SELECT_XTBML, SOCIETY_CSV


def sparse_workbook():
    file = io.BytesIO()
    with xlsxwriter.Workbook(file) as book:
        sheet = book.add_worksheet()
        sheet.write(0, 0, 1)
        sheet.write(1_000_000, 16_000, 1)
    return file.getvalue()


def repeating_workbook():
    file = io.BytesIO()
    with xlsxwriter.Workbook(file) as book:
        book.add_worksheet().write_column(0, 0, ["x" * 30_000] * 2000)
    return file.getvalue()


def boasting_workbook():
    """It claims more shared strings than any machine has room for."""
    parts = parts_of(samples.xlsx([["a"]]))
    strings = parts["xl/sharedStrings.xml"].replace(b'uniqueCount="1"', b'uniqueCount="99999999999999"')
    return zipped(**parts | {"xl/sharedStrings.xml": strings})


def parts_of(content):
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def repeating_ods(rows, columns, text="1"):
    attributes = f'office:value-type="string" table:number-columns-repeated="{columns}"'
    cell = f"<table:table-cell {attributes}><text:p>{text}</text:p></table:table-cell>"
    return samples.ods_of(f'<table:table-row table:number-rows-repeated="{rows}">{cell}</table:table-row>')


def vast_pc_axis():
    """Its keys let it leave out every row."""
    labels = ",".join(f'"{number}"' for number in range(1000))
    values = "".join(f'VALUES("{name}")={labels};' for name in "abc")
    return f'CHARSET="ANSI";STUB="a","b";HEADING="c";{values}KEYS("a")=VALUES;KEYS("b")=VALUES;DATA=;'


def wide_json_stat():
    """Each of its few values has a row to itself, with a column for each of the contents."""
    dimension = {"category": {"index": list(map(str, range(2000)))}}
    shape = {"id": ["a", "b"], "size": [2000, 2000], "role": {"metric": ["b"]}}
    values = {2000 * row: 1 for row in range(2000)}
    return samples.as_json(shape | {"dimension": {"a": dimension, "b": dimension}, "value": values})


FAR_XML_CELL = '<Row ss:Index="90000"><Cell ss:Index="16000"><Data ss:Type="Number">1</Data></Cell></Row>'
ENTITIES = (
    '<!DOCTYPE XTbML [<!ENTITY a0 "ha">'
    + "".join(f'<!ENTITY a{n + 1} "{f"&a{n};" * 10}">' for n in range(9))
    + "]><XTbML>&a9;</XTbML>"
)


BOMBS = {
    "gzip": lambda: gzip.compress(b"0" * 50_000_000),
    "zip": lambda: zipped(a=b"0" * 50_000_000),
    "nested": lambda: zipped(**{str(n): gzip.compress(b"0" * 900_000) for n in range(60)}),
    "rows": lambda: b"1,\n" * 200_000,
    "words": lambda: b"1 " * 1_000_000,
    "parquet": lambda: pd.DataFrame({"age": np.zeros(1_000_000, "int8")}).to_parquet(),
    "a far cell": sparse_workbook,
    "shared text": repeating_workbook,
    "claimed strings": boasting_workbook,
    "a far cell in xls": lambda: samples.xls([[]] * 65_000 + [[""] * 255 + [1]]),
    "shared text in xls": lambda: samples.xls([["x" * 30_000]] * 2000),
    "a far cell in xlsb": lambda: samples.xlsb_of({(0, 0): 1, (1_000_000, 16_000): 1}),
    "repeated cells in ods": lambda: repeating_ods(5000, 16_000),
    "repeated text in ods": lambda: repeating_ods(1000, 90, "x" * 30_000),
    "a far cell in XML": lambda: samples.xml_workbook_of(FAR_XML_CELL),
    "PC-Axis": vast_pc_axis,
    "JSON": lambda: b"[" + b"[]," * 1_000_000 + b"[]]",
    "JSON-stat": wide_json_stat,
}


@pytest.mark.parametrize("bomb", BOMBS.values(), ids=BOMBS)
def test_a_file_past_the_limits_is_refused_in_bounded_memory(bomb):
    content = bomb()
    tracemalloc.start()
    try:
        with pytest.raises(TooLargeError):
            read(content, limits=FileLimits(unpacked_bytes=2**21, cells=100_000))
        assert tracemalloc.get_traced_memory()[1] < 16 * 2**20
    finally:
        tracemalloc.stop()


def test_xml_entities_are_never_expanded():
    with pytest.raises(InputError, match="entities"):
        read(zipped(**{"xl/workbook.xml": ENTITIES}))
    with pytest.raises(InputError, match="entities"):
        read(samples.xml_workbook([]).replace(b"<Workbook", b'<!DOCTYPE Workbook [<!ENTITY a "ha">]><Workbook'))
    with pytest.raises(InputError, match="well-formed"):
        ImportSettings().run(Source("t.xml", ENTITIES.encode()))


MARKS = [b",", b";", b"\n", b'"', b"-", b"+", b".", b"\0", b"\xff", b" ", b"\t"]
WORDS = [b"0", b"9" * 30, b"Total", b"age", b"2000", b"1-4", b"110+", b"Y_OPEN", b"NA", b"\xc2\xb2", b"qx"]
FINISHED_TABLES = [
    '<XTbML><AxisDef id="Age"/><Values><Axis><Y t="0">0.1</Y><Y t="1">1</Y></Axis></Values></XTbML>',
    "age,2000,2001\n0,0.1,0.2\n1,1,1\n",
    "age,qx\n0,0.1\n1,0.5\n",
]
PUBLISHED_TABLES = [
    (SELECT_XTBML, {}),
    (SOCIETY_CSV, {}),
    ("[x],q[x],q[x]+1,qx+2,x+2\n60,0.1,0.2,0.3,62\n61,0.2,0.3,0.5,63\n62,0.3,0.5,1,64\n", {}),
    ("age,0,1,ultimate\n60,0.1,0.2,0.3\n61,0.2,0.3,0.5\n62,0.3,0.5,1\n", {"select_layout": "attained_age"}),
    ("x,l[x],l[x]+1,lx+2\n60,990,950,900\n61,940,890,800\n62,880,790,0\n", {}),
    ("age,lx\n0,1000\n1,900\n5,800\n10,700\n15,500\n20,0\n", {}),
    ("age,mx\n0,0.1\n1-4,0.01\n5-9,0.02\n10+,0.2\n", {}),
    ("age,qx\n0,0.1\n5,0.2\n10,0.3\n15,1\n20,\n", {"abridged_rates": "yearly"}),
    ("age,qx\n0,0.1\n5,0.2\n10,0.3\n15,0.4\n", {"abridged_rates": "whole_group"}),
    ("age,2000,2001,2002\n0,0,0,1000\n1,0,1000,900\n2,1000,800,700\n3,900,0,9\n4,0,0,1\n", {"by_year_of_birth": True}),
    ("age,cohort,qx\n0,2000,0.1\n1,2000,1\n0,2001,0.1\n1,2001,0.5\n", {}),
    (",A,,B\nage,q,trend,q\n0,0.1,0.01,\n1,0.2,0.01,0.3\nC\nage,q\n0,0.5\n1,1\n", {"part": 3}),
]


def mutated(content, rng):
    """With up to four stretches removed, or replaced by a token or by a copy of another stretch."""
    content = bytearray(content)
    for _ in range(rng.randint(1, 4)):
        start = rng.randrange(len(content) + 1)
        copy_start = rng.randrange(len(content) + 1)
        replacement = rng.choice([b"", rng.choice(MARKS + WORDS), content[copy_start : copy_start + 40]])
        length = rng.choice([0, 0, 1, 4, 30, 10**6])
        content[start : start + length] = replacement
    return bytes(content)


def fuzz(rounds, seed):
    """How many of the damaged files were accepted. Any error but a refusal is raised."""
    rng = random.Random(seed)
    forms = list(FORMS.values())
    accepted = 0
    for _ in range(rounds):
        files = [as_source(file) for file in rng.choice(forms)]
        victim = files.pop(rng.randrange(len(files)))
        damaged = Source("f", mutated(victim.content, rng), victim.role)
        with suppress(InputError):
            dataset = read(damaged, *files, measure=rng.choice([None, None, "qx"]))
            for surface in dataset.surfaces:
                assert not (surface.mx < 0).any()
                quality(surface)
            accepted += 1
        with suppress(InputError):
            read_policies(Source("p", mutated(POLICIES.encode(), rng)), {"male"}, None, FileLimits(), 10)
        with suppress(InputError):
            table = rng.choice(FINISHED_TABLES)
            projection = ImportSettings().run(Source("t", mutated(table.encode(), rng)))
            assert (projection.qx <= 1).all()
    return accepted


def fuzz_published_tables(rounds, seed):
    """As `fuzz`. What is accepted must be chances of dying, at each duration too."""
    rng = random.Random(seed)
    accepted = 0
    for _ in range(rounds):
        table, settings = rng.choice(PUBLISHED_TABLES)
        with suppress(InputError):
            projection = ImportSettings(**settings).run(Source("t", mutated(table.encode(), rng)))
            accepted += 1
            for duration in (None, 0, 1):
                qx = Qx(years=int(projection.years[0]), duration=duration).read(projection)["value"]
                assert ((qx >= 0) & (qx <= 1)).all()
    return accepted


def mutated_within(content, rng):
    """A zipped workbook is damaged in one of its parts, or its checksums would refuse it before any parser saw it."""
    if not content.startswith(b"PK"):
        return mutated(content, rng)
    parts = parts_of(content)
    name = rng.choice([*parts, max(parts, key=lambda name: len(parts[name]))])
    return zipped(**parts | {name: mutated(parts[name], rng)})


def fuzz_files(files, rounds, seed):
    """As `fuzz`."""
    rng = random.Random(seed)
    accepted = 0
    for _ in range(rounds):
        with suppress(InputError):
            dataset = read(mutated_within(rng.choice(files), rng), limits=FileLimits(cells=100_000))
            assert not any((surface.mx < 0).any() for surface in dataset.surfaces)
            accepted += 1
    return accepted


def test_a_damaged_cube_or_xml_workbook_ends_in_a_dataset_or_a_refusal():
    files = [*samples.CUBES.values(), samples.xml_workbook(samples.TABLE)]
    assert 10 < fuzz_files(files, 600, seed=1) < 500


def test_a_damaged_workbook_ends_in_a_dataset_or_a_refusal():
    """Each round takes a process, so they are few."""
    files = [write(samples.TABLE) for write in (samples.xls, samples.xlsb, samples.ods)]
    assert 0 < fuzz_files(files, 30, seed=1) < 30


def test_a_damaged_published_table_ends_in_a_projection_or_a_refusal():
    for table, settings in PUBLISHED_TABLES:
        ImportSettings(**settings).run(Source("t", table.encode()))
    assert 50 < fuzz_published_tables(1000, seed=1) < 900


def test_a_damaged_file_ends_in_a_dataset_or_a_refusal():
    assert 200 < fuzz(3000, seed=1) < 2800
