import io
import json

import numpy as np
import pytest

from qxcast.values import Options, Record
from store import codec


def blob(document, tail=b""):
    text = json.dumps(document).encode()
    return b"QXC1" + len(text).to_bytes(8, "little") + text + tail


def test_only_the_librarys_own_classes_can_be_named():
    with pytest.raises(ValueError):
        codec.decode(blob({"record": "Popen", "fields": {"args": "true"}}))


def test_a_pickled_array_is_refused():
    np.save(file := io.BytesIO(), np.array([{}], dtype=object), allow_pickle=True)
    with pytest.raises(ValueError, match="pickle"):
        codec.decode(blob({"array": 0}, file.getvalue()))


@pytest.mark.parametrize("base", [Options, Record])
def test_class_names_are_unique_since_they_are_stored(base):
    names = [own.__name__ for own in codec.family(base)]
    assert len(names) == len(set(names)) > 10
