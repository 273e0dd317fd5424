"""The container of checkpoints and results, and plain data inside it."""

import array
import json

import numpy as np
import pytest

import maoeacs_deap as cs
from maoeacs_deap.files import archive, plain


@pytest.mark.parametrize(
    "value",
    [
        {"a": (1, 2.5), 3: [None, True], (1, 2): frozenset({"x"})},
        array.array("i", [1, 2]),
        np.arange(6, dtype=np.float32).reshape(2, 3) / 3,
        np.int8(3),
        [1 - 2j, b"\x00a", np.str_("a"), np.array([[1j, 2]], np.complex64)],
        [float("inf"), 10**30, {1}],
    ],
    ids=repr,
)
def test_plain_data_comes_back_with_its_types(value):
    assert repr(plain.decode(json.loads(json.dumps(plain.encode(value, "it"))))) == repr(value)


def test_an_archive_of_another_kind_is_refused_by_name(tmp_path):
    archive.write_archive(tmp_path / "a", "result", {"size": 2}, {"X": np.eye(2)})
    with archive.read_archive(tmp_path / "a", "result") as (header, arrays):
        assert header["size"] == 2 and arrays["X"].tolist() == [[1, 0], [0, 1]]
    refused = pytest.raises(
        cs.FileFormatError, match="not a maoeacs-deap checkpoint, but a maoeacs-deap result"
    )
    with refused, archive.read_archive(tmp_path / "a", "checkpoint"):
        pass
