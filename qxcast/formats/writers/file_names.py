"""Names for the files that results are sent as, such as `netherlands-male-auto-qx.xlsx`."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from pathlib import PurePosixPath

from qxcast.values import Json

_LONGEST_SUBJECT = 150
"""File systems allow 255 bytes, and Windows little more for the whole path."""

_DATA_SUFFIX = re.compile(r"\.(?:csv|txt|xlsx?|xml|zip|parquet|json)\b", re.IGNORECASE)


def file_name(abouts: Sequence[Json], what: str, extension: str) -> str:
    """Of lower-case ASCII, so that it needs no quoting in a header and suits any file system.

    Each of `abouts` is a provenance, with the `about` of a projection under `projection` if it is of one. `what` is
    the read, such as `life_table`.
    """
    subject = "-".join(dict.fromkeys(filter(None, map(_slug, _merged(abouts)))))
    return "-".join(filter(None, [subject[:_LONGEST_SUBJECT].rstrip("-."), _slug(what)])) + f".{extension}"


def _merged(abouts: Iterable[Json]) -> list[str]:
    """Each kind of word together, so that two sexes give `netherlands-male-female-auto`."""
    words = [_words(about) for about in abouts]
    return [word for kind in zip(*words, strict=True) for of_one in kind for word in of_one]


def _words(about: Json) -> tuple[list[str], list[str], list[str]]:
    """What it is of, its series, and how it was made."""
    if "table" in about:
        return [about["table"]], [], []
    if "projections" in about:  # A valuation, or a batch of prices.
        return _merged(about["projections"].values()), [], []

    projection = about.get("projection", {})
    source = about.get("dataset_name") or ""
    if not source and about.get("files"):
        source = PurePosixPath(about["files"][0]["name"]).stem
    series = [about.get("series") or projection.get("series") or projection.get("sex") or ""]
    series += [f"{factor} {level}" for factor, level in about.get("levels", {}).items() if factor != "sex"]

    method = ["basis" if "study" in projection else projection.get("model", "")]
    if "borrowed_trend" in projection:
        method = ["borrowed trend"]
    if "first_order" in projection or "best_estimate_id" in about:
        method.append("first order")
    return [source], series, method


def _slug(text: str) -> str:
    plain = unicodedata.normalize("NFKD", _DATA_SUFFIX.sub("", text)).encode("ascii", "ignore").decode()
    return re.sub(r"[^a-z0-9@.]+", "-", plain.lower()).strip("-.")
