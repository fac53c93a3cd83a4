"""Files with a right checksum and contents that no run of ours would save."""

import hashlib
import io
import json
import math
import pickle
import warnings
from base64 import b64encode
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from stlam_opt._checkpoint.encoding import decode, encode

from ..search.models import X, toy_search
from .test_resuming import CALLS, anneal, failing_after

pytestmark = pytest.mark.slow

RUNS = {
    "neighbor": lambda **o: anneal(maxiter=60, **o),
    "continuous": lambda **o: anneal("continuous", maxiter=60, **o),
    "search": lambda **o: toy_search(n_iter=7, **o).fit(X),
}
ODD_VALUES = [
    *(None, True, 0, 1, -1, 7, 10**6, 10**30, -(10**30), 0.5, 1e308, math.nan, math.inf, -math.inf),
    *("", "text", [], [[]], [1, 2], {}, {"dict": []}, {"tuple": [1]}, {"array": "AAAA"}),
    *(encode(array) for array in (np.ones(2), np.ones((2, 2)), np.empty(0), np.array(["a"]))),
]


@cache
def saved_file(kind):
    """Of a run that is under way in its second chain."""
    with TemporaryDirectory() as folder:
        path = Path(folder, "run")
        if kind == "search":
            toy_search(n_iter=6, checkpoint=path).fit(X)
        else:
            fun = failing_after(100, CALLS[kind]["fun"])
            with pytest.MonkeyPatch.context() as patch, pytest.raises(KeyboardInterrupt):
                patch.setattr("stlam_opt._run.saving._SNAPSHOT_SHARE", 1e9)
                RUNS[kind](fun=fun, checkpoint=path)
        return path.read_text().splitlines()


def places(node):
    """Each container and key in a tree of JSON, but only the start of a long list of numbers."""
    keys = list(node) if isinstance(node, dict) else range(len(node))
    for key in keys if any(isinstance(node[key], dict | list) for key in keys) else keys[:2]:
        yield node, key
        if isinstance(node[key], dict | list):
            yield from places(node[key])


def write(path, header, body):
    text = json.dumps(body)
    header = json.loads(header) | {"sha256": hashlib.sha256(text.encode()).hexdigest()}
    path.write_text(f"{json.dumps(header)}\n{text}\n")
    return path.read_bytes()


@pytest.mark.parametrize("kind", ["neighbor", "continuous"])
@pytest.mark.parametrize("field", ["fun", "nfev", "tuning", "maxcv", "warnings", "unknown"])
def test_a_result_with_a_field_of_the_wrong_type_is_refused(kind, field, tmp_path):
    header, text = saved_file(kind)
    body = json.loads(text)
    data = decode(body["data"])
    data["chains"][0]["result"][field] = "text"
    content = write(path := tmp_path / "run", header, body | {"data": encode(data)})
    with pytest.raises(ValueError, match=f"checkpoint '{path}' is damaged.*{field}"):
        RUNS[kind](checkpoint=path)
    assert path.read_bytes() == content


@settings(max_examples=settings().max_examples * 40 // 100)
@given(random=st.randoms(use_true_random=True))
def test_a_searchs_mutated_file_gives_a_result_or_a_refusal(random):
    header, text = saved_file("search")
    body = json.loads(text)
    node, key = random.choice(list(places(body)))
    if random.random() < 0.15:
        del node[key]
    else:
        node[key] = random.choice(ODD_VALUES)
    with TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        path = Path(folder, "run")
        content = write(path, header, body)
        try:
            assert repr(RUNS["search"](checkpoint=path))
        except ValueError as error:
            assert str(error).startswith(f"checkpoint '{path}'")
            assert path.read_bytes() == content


class Trap:
    def __init__(self, *call):
        self.call = call

    def __reduce__(self):
        return self.call


@pytest.mark.parametrize("kind", ["neighbor", "continuous", "search"])
@pytest.mark.parametrize("builder", [open, io.FileIO])
def test_a_pickle_that_the_run_has_no_need_of_runs_no_code(kind, builder, tmp_path):
    header, text = saved_file(kind)
    body, sign = json.loads(text), tmp_path / "sign"
    trap = pickle.dumps(Trap(builder, (str(sign), "w")))
    body["data"]["dict"][0][1] = {"pickle": b64encode(trap).decode()}
    write(tmp_path / "run", header, body)
    with pytest.raises(ValueError, match="holds an object that is not rebuilt"):
        RUNS[kind](checkpoint=tmp_path / "run")
    assert not sign.exists()
