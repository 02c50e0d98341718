"""Small synthetic files in each format, written from its specification or by another library than reads it."""

import io
import json
import struct
from xml.sax.saxutils import escape

import xlsxwriter
import xlwt

from tests.qxcast.formats.forms import AGES, FRAME, ROWS, YEARS, zipped

TABLE = [list(FRAME.columns), *map(list, ROWS)]
ERROR = "#REF!"
"""The writers make this an error, and not text."""

_ERROR_CODE = 0x17


def xlsx(rows, merged=None):
    """`merged` is the first and last row, and the first and last column, from 0."""
    file = io.BytesIO()
    with xlsxwriter.Workbook(file, {"in_memory": True}) as book:
        sheet = book.add_worksheet("data")
        if merged:
            sheet.merge_range(merged[0], merged[2], merged[1], merged[3], "")
        for number, row in enumerate(rows):
            for column, cell in enumerate(row):
                if cell == ERROR:
                    sheet.write_formula(number, column, "=#REF!", None, ERROR)
                else:
                    sheet.write(number, column, cell)
    return file.getvalue()


def xls(rows, merged=None):
    book = xlwt.Workbook()
    sheet = book.add_sheet("data", cell_overwrite_ok=True)
    if merged:
        sheet.merge(*merged)
    for number, row in enumerate(rows):
        for column, cell in enumerate(row):
            if cell == ERROR:
                sheet.row(number).set_cell_error(column, _ERROR_CODE)
            elif cell != "":
                sheet.write(number, column, cell)
    hidden = book.add_sheet("hidden")
    hidden.write(0, 0, "secret")
    hidden.visibility = 1
    file = io.BytesIO()
    book.save(file)
    return file.getvalue()


def ods(rows):
    def cell_xml(cell):
        if cell == ERROR:  # As LibreOffice writes it.
            attributes = 'office:value-type="string" office:string-value="" calcext:value-type="error"'
        elif isinstance(cell, str):
            attributes = 'office:value-type="string"'
        else:
            attributes = f'office:value-type="float" office:value="{cell}"'
        return f"<table:table-cell {attributes}><text:p>{escape(str(cell))}</text:p></table:table-cell>"

    return ods_of("".join(f"<table:table-row>{''.join(map(cell_xml, row))}</table:table-row>" for row in rows))


def ods_of(rows_xml):
    names = " ".join(f'xmlns:{name}="urn:{name}"' for name in ("office", "table", "text", "calcext"))
    content = (
        f"<office:document-content {names}><office:body><office:spreadsheet>"
        f'<table:table table:name="data">{rows_xml}</table:table>'
        "</office:spreadsheet></office:body></office:document-content>"
    )
    parts = {"META-INF/manifest.xml": "<manifest/>", "content.xml": content}
    return zipped(mimetype="application/vnd.oasis.opendocument.spreadsheet", **parts)


def _record(kind, body=b""):
    def seven_bits(number):
        return bytes([number]) if number < 0x80 else bytes([number & 0x7F | 0x80]) + seven_bits(number >> 7)

    return seven_bits(kind) + seven_bits(len(body)) + body


def _wide(text):
    return struct.pack("<I", len(text)) + text.encode("utf-16-le")


def xlsb(rows):
    cells = {(number, column): cell for number, row in enumerate(rows) for column, cell in enumerate(row)}
    return xlsb_of({place: cell for place, cell in cells.items() if cell != ""})


def xlsb_of(cells):
    """By (row, column)."""
    sheet = _record(129) + _record(148, bytes(16)) + _record(145)
    for (row, column), cell in cells.items():
        sheet += _record(0, struct.pack("<I", row) + bytes(13))
        place = struct.pack("<II", column, 0)
        if cell == ERROR:
            sheet += _record(3, place + bytes([_ERROR_CODE]))
        elif isinstance(cell, str):
            sheet += _record(6, place + _wide(cell))
        else:
            sheet += _record(5, place + struct.pack("<d", cell))
    sheet += _record(146) + _record(130)
    entry = _record(156, struct.pack("<II", 0, 1) + _wide("rId1") + _wide("data"))
    schemas = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"
    relation = f'<Relationships><Relationship Id="rId1" Type="{schemas}/%s" Target="%s"/></Relationships>'
    parts = {
        "_rels/.rels": relation % ("officeDocument", "xl/workbook.bin"),
        "xl/workbook.bin": _record(131) + _record(143) + entry + _record(144) + _record(157, bytes(26)) + _record(132),
        "xl/_rels/workbook.bin.rels": relation % ("worksheet", "worksheets/sheet1.bin"),
        "xl/worksheets/sheet1.bin": sheet,
    }
    return zipped(**parts)


def xml_workbook(rows):
    def cell_xml(cell):
        kind = "Error" if cell == ERROR else "String" if isinstance(cell, str) else "Number"
        return f'<Cell><Data ss:Type="{kind}">{escape(str(cell))}</Data></Cell>'

    return xml_workbook_of("".join(f"<Row>{''.join(map(cell_xml, row))}</Row>\n" for row in rows))


def xml_workbook_of(rows_xml):
    space = "urn:schemas-microsoft-com:office:spreadsheet"
    hidden = (
        '<Worksheet ss:Name="hidden"><Table><Row><Cell><Data ss:Type="Number">1</Data></Cell></Row></Table>'
        "<WorksheetOptions><Visible>SheetHidden</Visible></WorksheetOptions></Worksheet>"
    )
    return (
        f'<?xml version="1.0"?>\n<Workbook xmlns="{space}" xmlns:ss="{space}">'
        f'<Worksheet ss:Name="data"><Table>{rows_xml}</Table></Worksheet>{hidden}</Workbook>'
    ).encode()


WORKBOOKS = {"xlsx": xlsx, "xls": xls, "ods": ods, "xlsb": xlsb, "XML": xml_workbook}

# The contents are the second dimension, so that one row's values lie apart.
_CUBE_VALUES = [row[column] for sex in ("female", "male") for column in (3, 4) for row in ROWS if row[0] == sex]

PC_AXIS = f"""CHARSET="ANSI";
CODEPAGE="iso-8859-1";
LANGUAGE="sv";
LANGUAGES="sv","en";
TITLE="Döda";
TITLE[en]="Mortality; by sex, "
"age and year";
STUB="land","kön","innehåll";
STUB[en]="country","sex","contents";
HEADING="år","ålder";
HEADING[en]="year","age";
CONTVARIABLE="innehåll";
CONTVARIABLE[en]="contents";
VALUES("land")="Utopien";
VALUES[en]("country")="Utopia";
VALUES("kön")="kvinnor","män";
VALUES[en]("sex")="women","men";
VALUES("innehåll")="Döda","Risktid";
VALUES[en]("contents")="Deaths","Exposure";
VALUES("år")="2000","2001";
TIMEVAL[en]("year")=TLIST(A1, "2000-2001");
VALUES("ålder")="0 år","1 år","2 år";
VALUES[en]("age")="0 years","1 year","2 years";
CODES[en]("age")="1","2","3";
CODES[en]("country")="UT";
DATA=
{" ".join(map(str, _CUBE_VALUES))};
""".encode("latin-1")

_DIMENSIONS = {
    "geo": {"label": "Country", "category": {"label": {"UT": "Utopia"}}},
    "sex": {"category": {"index": {"M": 1, "F": 0}, "label": {"M": "Males", "F": "Females"}}},
    "what": {"category": {"index": ["D", "E"], "label": {"D": "Deaths", "E": "Exposure"}}},
    "Tid": {"label": "vuosi", "category": {"index": [str(year) for year in YEARS]}},
    "age": {"label": "ikä", "category": {"index": [f"Y{age}" for age in AGES]}},
}
_SHAPE = {"id": list(_DIMENSIONS), "size": [1, 2, 2, 2, 3], "role": {"time": ["Tid"], "metric": ["what"]}}
JSON_STAT = {"version": "2.0", "class": "dataset", **_SHAPE, "dimension": _DIMENSIONS, "value": _CUBE_VALUES}


def as_json(document):
    return json.dumps(document).encode()


CUBES = {
    "PC-Axis": PC_AXIS,
    "JSON-stat 2": as_json(JSON_STAT),
    "JSON-stat 1": as_json({"dataset": {"dimension": _DIMENSIONS | _SHAPE, "value": _CUBE_VALUES, "status": ["p"]}}),
    "sparse": as_json(JSON_STAT | {"value": dict(reversed(list(enumerate(_CUBE_VALUES)))), "status": {"4": "e"}}),
    "collection": as_json({"class": "collection", "link": {"item": [{"href": "elsewhere"}, JSON_STAT]}}),
}
