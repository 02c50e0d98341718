"""Results as bytes, and the tags under which their classes are stored."""

import io
import json
from typing import Literal
from unittest.mock import patch

import numpy as np
import pytest

import workers.jobs  # noqa: F401 - the kinds of job add their tags.
from qxcast import Notice, Table
from qxcast.models.catalogue.registry import MODELS
from qxcast.values import Options, Record
from store import codec, tags

# Databases hold these, so none may ever be removed or changed.
FORMAT_1_RECORDS = [
    "Backtest",
    "Binomial",
    "Bootstrap",
    "Dataset",
    "Fit",
    "Gaussian",
    "Losses",
    "Member",
    "NegativeBinomial",
    "Notice",
    "Parameter",
    "Poisson",
    "Portfolio",
    "Projection",
    "Replicates",
    "Simulation",
    "Surface",
    "Table",
    "Trajectories",
    "Trial",
    "Valuation",
]
FORMAT_1_MODELS = {
    "APC": "apc",
    "APCI": "apci",
    "AdaptedNolfi": "adapted_nolfi",
    "Auto": "auto",
    "CBD": "cbd",
    "LeeCarter": "lee_carter",
    "LeeCarterGroups": "lee_carter_groups",
    "LiLee": "li_lee",
    "LogitGLM": "logit_glm",
    "LogitTrend": "logit_trend",
    "M6": "m6",
    "M7": "m7",
    "M8": "m8",
    "MultivariateArima": "multivariate_arima",
    "Nolfi": "nolfi",
    "Plat": "plat",
    "PolynomialGLM": "polynomial_glm",
    "RenshawHaberman": "renshaw_haberman",
}


class ForeignRecord(Record):
    value: int


class ForeignOptions(Options):
    value: int


class NewModel(MODELS["lee_carter"]):
    name: Literal["new_model"] = "new_model"


class PrivateVariant(MODELS["lee_carter"]):
    """It has the name of a model in the catalogue, and is not that model."""


def blob_of(document, tail=b""):
    text = json.dumps(document, separators=(",", ":")).encode()
    return b"QXC1" + len(text).to_bytes(8, "little") + text + tail


def npy_of(array):
    file = io.BytesIO()
    np.save(file, array, allow_pickle=True)
    return file.getvalue()


def holder_of(value):
    """A record that can be stored, with any value inside."""
    return Table({}, {"held": value})


def test_the_tags_of_format_1_stay():
    for tag in FORMAT_1_RECORDS:
        assert tags.tag_of(tags.class_of(tag, Record)) == tag
    for tag, name in FORMAT_1_MODELS.items():
        assert tags.class_of(tag, Options) is MODELS[name]
        assert tags.tag_of(MODELS[name]) == tag
    assert tags.tag_of(tags.class_of("Closure", Options)) == "Closure"


def test_the_bytes_of_format_1_stay_and_a_shared_array_is_written_once():
    ages = np.array([60, 61])
    table = Table({"age": ages, "again": ages}, {"list": [np.float64(0.5), None]}, (Notice("code", "Text."),))
    fields = {
        "columns": {"map": {"age": {"array": 0}, "again": {"array": 0}}},
        "about": {"map": {"list": [0.5, None]}},
        "warnings": {"tuple": [{"record": "Notice", "fields": {"code": "code", "detail": "Text."}}]},
    }
    expected = blob_of({"record": "Table", "fields": fields}, npy_of(ages))
    assert codec.encode(table) == expected
    assert codec.encode(codec.decode(expected)) == expected


@pytest.mark.parametrize(
    "document",
    [
        {"record": "ForeignRecord", "fields": {"value": 1}},
        {"options": "ForeignOptions", "fields": {"value": 1}},
        {"record": "Closure", "fields": {}},
        {"options": "Notice", "fields": {"code": "", "detail": ""}},
    ],
)
def test_only_a_listed_class_of_the_right_sort_can_be_named(document):
    with pytest.raises(ValueError, match="does not know: upgrade"):
        codec.decode(blob_of(document))


@pytest.mark.parametrize("value", [ForeignRecord(1), ForeignOptions(value=1), NewModel(), PrivateVariant()])
def test_storing_an_unlisted_class_says_what_to_add(value):
    name = type(value).__name__
    with pytest.raises(TypeError, match=f'Add "{name}": {name} .* store/tags.py'):
        codec.encode(holder_of(value))


@patch.dict(tags.CLASSES)
def test_a_class_is_stored_under_its_tag_whatever_its_name():
    tags.add({"OldName": ForeignRecord})
    blob = codec.encode(ForeignRecord(7))
    assert blob == blob_of({"record": "OldName", "fields": {"value": 7}})
    assert isinstance(codec.decode(blob), ForeignRecord)


@patch.dict(MODELS, new_model=NewModel)
def test_a_model_in_the_catalogue_is_stored_under_its_public_name():
    blob = codec.encode(holder_of(NewModel(rank=2)))
    assert b'"options":"new_model"' in blob
    assert codec.decode(blob).about["held"] == NewModel(rank=2)


@pytest.mark.parametrize("classes", [{"Fit": ForeignRecord}, {"cbd": ForeignOptions}, {"Remark": Notice}])
def test_a_tag_means_one_class_and_a_class_has_one_tag(classes):
    with patch.dict(tags.CLASSES), pytest.raises(ValueError, match="tag"):
        tags.add(classes)


def test_a_pickled_array_is_refused():
    pickled = npy_of(np.array([{}], dtype=object))
    with pytest.raises(ValueError, match="pickle"):
        codec.decode(blob_of({"array": 0}, pickled))


def test_a_later_format_is_refused():
    with pytest.raises(ValueError, match="later release"):
        codec.decode(blob_of({}).replace(b"QXC1", b"QXC2"))
