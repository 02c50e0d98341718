"""A file of the wrong kind is told what it is, and where it goes."""

import bz2
import gzip

import pytest

from qxcast import InputError
from qxcast.formats.containers.sheet import FileLimits, Source
from qxcast.formats.readers.finished_tables import ImportSettings
from qxcast.formats.readers.policies import read_policies
from qxcast.formats.readers.records import dataset_of_records
from qxcast.formats.records.options import RecordOptions
from tests.qxcast.formats.forms import CLEAN, POLICIES, read, refusal, zipped
from tests.qxcast.formats.published.samples import SELECT_XTBML, SOCIETY_CSV

OLD_OFFICE = b"\xd0\xcf\x11\xe0" + bytes(600)
OTHER_KINDS = [
    (SELECT_XTBML, "XTbML. Send it as table to POST /v1/projections/import"),
    (SELECT_XTBML.encode("utf-16"), "XTbML"),
    (zipped(table=SELECT_XTBML), "f/table is a finished table in XTbML"),
    (b"%PDF-1.7\n1 0 obj", "a PDF"),
    (zipped(**{"word/document.xml": "<w/>"}), "a Word document"),
    (OLD_OFFICE + "WordDocument\0".encode("utf-16-le"), "a Word document"),
    (OLD_OFFICE + "EncryptedPackage\0".encode("utf-16-le"), "locked by a password"),
    (zipped(mimetype="application/vnd.oasis.opendocument.text", **{"META-INF/manifest.xml": ""}), "OpenDocument text"),
    (gzip.compress(b"RDX3\nX\n\0\0\0\3"), "R data. In R"),
    (gzip.compress(b"X\n\0\0\0\3\0\4"), "R data. In R"),
    (bz2.compress(CLEAN.encode()), "bzip2"),
    ("<stata_dta><header></header>", "Stata"),
    ('<!DOCTYPE html><form><input type="password"></form>', "a login page"),
    ("\ufeff<html><table><tr><td>1</td></tr></table>", "an HTML page with a table"),
    ('<?xml version="1.0"?><m:Data xmlns:m="http://www.sdmx.org/message"/>', "SDMX in XML"),
    ('<?xml version="1.0"?><rows/>', "XML of a kind"),
    ('[{"age": 60, "year": 2000, "deaths": 1}]', "is JSON, but holds no JSON-stat"),
    ('{"version": "2.0", "value": [1, ', "starts as JSON"),
]


@pytest.mark.parametrize(("content", "told"), OTHER_KINDS, ids=[told for _, told in OTHER_KINDS])
def test_a_file_is_told_what_it_is(content, told):
    error = refusal(content)
    assert error.code == "not_a_table"
    assert told in error.detail


RECORDS = "id,birth_date,entry_date,exit_date,status\n1,1950-01-01,2020-01-01,2020-07-01,dead\n"
READERS = {
    "dataset": read,
    "table": lambda source: ImportSettings().run(source),
    "records": lambda source: dataset_of_records(source, RecordOptions(), FileLimits()),
    "policies": lambda source: read_policies(source, {"male"}, None, FileLimits(), 10),
}
TABLES = {
    "dataset": (CLEAN, "as file to POST /v1/datasets"),
    "table": ("age,qx\n0,0.1\n1,1\n", "as table to POST /v1/projections/import"),
    "records": (RECORDS, "as records to POST /v1/datasets"),
    "policies": (POLICIES, "as policies to POST /v1/valuations"),
}
MISPLACED = [(kind, sent_as) for kind in TABLES for sent_as in READERS if kind != sent_as]
MISPLACED.remove(("dataset", "table"))  # Its refusal is about the columns, and names both routes.


@pytest.mark.parametrize(("kind", "sent_as"), MISPLACED)
def test_a_table_is_told_where_it_goes(kind, sent_as):
    text, advice = TABLES[kind]
    with pytest.raises(InputError, match=advice):
        READERS[sent_as](Source("f", text.encode()))


def test_a_published_csv_table_is_told_where_it_goes():
    assert "/v1/projections/import" in refusal(SOCIETY_CSV).detail
