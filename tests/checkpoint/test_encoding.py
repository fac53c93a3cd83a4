import json
import math

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from stlam_opt._checkpoint.encoding import Pickles, decode, encode
from stlam_opt._checkpoint.identity import digest

plain_data = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats(allow_nan=False) | st.text(),
    lambda inner: (
        st.lists(inner)
        | st.tuples(inner)
        | st.dictionaries(st.integers(), inner).map(lambda items: dict(sorted(items.items())))
    ),
    max_leaves=5,
)


def round_trip(value):
    return decode(json.loads(json.dumps(encode(value))), Pickles.DATA)


@pytest.mark.slow
@given(plain_data)
def test_plain_data_survives_the_file(value):
    assert repr(round_trip(value)) == repr(value)


@pytest.mark.parametrize(
    "value", [np.float32(1.5), np.eye(2, dtype=np.int8), np.array(3), math.nan, {1, 2}]
)
def test_types_survive_the_file(value):
    assert repr(round_trip(value)) == repr(value)


@given(plain_data, plain_data)
@example(([],), [[]])
def test_digests_differ_exactly_when_values_do(first, second):
    first, second = round_trip(first), round_trip(second)
    assert (digest(first) == digest(second)) == (repr(first) == repr(second))
