"""Files that are not read as tables: what each is, and what to do with it."""

import re
from collections.abc import Collection

from qxcast.formats.containers.sheet import NotATableError

_COPY_OUT = "Send the workbook or CSV file behind it, or copy its table into one."
_SAVE_AGAIN = "Open it in a spreadsheet, and save it as xlsx or CSV."
_EXPORT = "Export its table as CSV or Parquet."
_REPACK = "Unpack it and send its files, or pack them as zip."
_FROM_R = "In R, save the table with write.csv."

_BY_FIRST_BYTES = [
    (rb"%PDF-", "a PDF document", _COPY_OUT),
    (rb"\{\\rtf", "an RTF document", _COPY_OUT),
    (rb"\x89PNG|\xff\xd8\xff|GIF8[79]a|II\*\0|MM\0\*", "a picture", _COPY_OUT),
    (rb"RD[ABX][23]\n|[XB]\n\0\0\0[\x02\x03]", "R data", _FROM_R),
    (rb"BZh\d1AY&SY|\xfd7zXZ\0", "packed with bzip2 or xz", f"{_REPACK} If it is R data: {_FROM_R}"),
    (rb"7z\xbc\xaf|Rar!\x1a|\x28\xb5\x2f\xfd", "a 7z, RAR or Zstandard archive", _REPACK),
    (rb"(?s:.{257})ustar[\0 ]", "a tar archive", _REPACK),
    (rb"<stata_dta>", "a Stata dataset", _EXPORT),
    (rb"\$FL[23]@", "an SPSS dataset", _EXPORT),
    (rb"\0{12}\xc2\xea\x81\x60|HEADER RECORD\*{7}", "a SAS dataset", _EXPORT),
    (rb"ARROW1\0|FEA1\0", "an Arrow or Feather file", _EXPORT),
    (rb"\x89HDF|MATLAB \d\.\d MAT", "an HDF5 or MATLAB file", _EXPORT),
    (rb"SQLite format 3\0|\0\x01\0\0Standard (?:Jet|ACE) DB", "a database", _EXPORT),
]
_BY_PART = [
    ("word/document.xml", "a Word document", _COPY_OUT),
    ("ppt/presentation.xml", "a PowerPoint presentation", _COPY_OUT),
    ("index/document.iwa", "a Numbers or Pages document", "Export it as xlsx or CSV."),
    ("meta-inf/manifest.xml", "an OpenDocument text or presentation", _COPY_OUT),
]
_BY_STREAM = [
    ("EncryptedPackage", "locked by a password", "Save it without one."),
    ("WordDocument", "a Word document", _COPY_OUT),
    ("PowerPoint Document", "a PowerPoint presentation", _COPY_OUT),
]
_BY_MARKUP = [
    (
        r"<XTbML|<!DOCTYPE XTbML",
        "a finished table in XTbML",
        "Send it as table to POST /v1/projections/import; in Python, use read_table.",
    ),
    (r"<office:document\b", "a flat OpenDocument file", _SAVE_AGAIN),
    (r"xmlns\S{0,100}sdmx", "SDMX in XML", "Download the table as SDMX-CSV or JSON-stat."),
    (
        r"""(?i)<input[^<>]*type=["']?password""",
        "a login page in HTML",
        "Log in, and download the file again.",
    ),
    (r"(?i)<table\b", "an HTML page with a table", _SAVE_AGAIN),
    (
        r"(?i)<!doctype html|<html|<body|<head",
        "an HTML page, not a table",
        "A download that needs a login often saves the login page: download the file again.",
    ),
    (r"<\?xml|</\w+>|(?i:<!doctype)", "XML of a kind that is not read", "Download the table as CSV or xlsx."),
]
_OPENING_TAG = re.compile(r"<[!?a-zA-Z]")


def refuse_by_first_bytes(content: bytes, file: str) -> None:
    for pattern, kind, remedy in _BY_FIRST_BYTES:
        if re.match(pattern, content):
            raise _refusal(file, kind, remedy)


def is_other_document(part_names: Collection[str]) -> bool:
    """Of a zip archive that is no workbook, by the names of its parts in lower case."""
    return any(part in part_names for part, _, _ in _BY_PART)


def document_error(part_names: Collection[str], file: str) -> NotATableError:
    return next(_refusal(file, kind, remedy) for part, kind, remedy in _BY_PART if part in part_names)


def refuse_by_streams(content: bytes, file: str) -> None:
    """Of an Office file from before 2007, or a locked one. A workbook may have a document embedded in it."""
    if _has_stream(content, "Workbook") or _has_stream(content, "Book"):
        return
    for stream, kind, remedy in _BY_STREAM:
        if _has_stream(content, stream):
            raise _refusal(file, kind, remedy)


def _has_stream(content: bytes, name: str) -> bool:
    return f"{name}\0".encode("utf-16-le") in content


def refuse_markup(start: str, file: str) -> None:
    if not _OPENING_TAG.match(start):
        return
    for pattern, kind, remedy in _BY_MARKUP:
        if re.search(pattern, start):
            raise _refusal(file, kind, remedy, line=1)


def _refusal(file: str, kind: str, remedy: str, line: int | None = None) -> NotATableError:
    return NotATableError(f"{file} is {kind}. {remedy}", file, line)
