"""Neighbors that change a sequence along its first axis."""

from numpy.random import Generator

from .._portable import compiled_as, portable, starts_from
from ._elements import bit_flip  # noqa: F401 (users' pickles name it here)
from ._forms import Form, check_form, takes_any_form


@takes_any_form
@starts_from(check_form)
@portable
def swap(x: Form, rng: Generator) -> Form:
    """Exchange two random elements.

    Parameters
    ----------
    x : list, ndarray, tuple, str, dict or Series
        The state, which is not changed. The elements of an array are its rows.
    rng : numpy.random.Generator
        The source of randomness.

    Returns
    -------
    object
        A new state of the same type.

    Examples
    --------
    >>> import numpy as np
    >>> from stlam_opt import neighbors
    >>> neighbors.swap("ab", np.random.default_rng())
    'ba'
    """
    y = x.copy()
    if len(x) > 1:
        i, j = _two_positions(len(x), rng)
        y[i], y[j] = x[j], x[i]
    return y


@takes_any_form
@starts_from(check_form)
@portable
def insert(x: Form, rng: Generator) -> Form:
    """Move one random element to another random position.

    Parameters
    ----------
    x : list, ndarray, tuple, str, dict or Series
        The state, which is not changed. The elements of an array are its rows.
    rng : numpy.random.Generator
        The source of randomness.

    Returns
    -------
    object
        A new state of the same type.

    Examples
    --------
    >>> import numpy as np
    >>> from stlam_opt import neighbors
    >>> neighbors.insert([1, 2], np.random.default_rng())
    [2, 1]
    """
    y = x.copy()
    if len(x) > 1:
        i, j = _two_positions(len(x), rng)
        if i < j:
            _copy_run(y, i, x, i + 1, j - i, 1)
        else:
            _copy_run(y, j + 1, x, j, i - j, 1)
        y[j] = x[i]
    return y


@takes_any_form
@starts_from(check_form)
@portable
def two_change(x: Form, rng: Generator) -> Form:
    """Reverse the stretch between two random positions: in a tour, replace two edges.

    Parameters
    ----------
    x : list, ndarray, tuple, str, dict or Series
        The state, which is not changed. The elements of an array are its rows.
    rng : numpy.random.Generator
        The source of randomness.

    Returns
    -------
    object
        A new state of the same type.

    Examples
    --------
    >>> import numpy as np
    >>> from stlam_opt import neighbors
    >>> neighbors.two_change((1, 2), np.random.default_rng())
    (2, 1)
    """
    y = x.copy()
    if len(x) > 1:
        i, j = _two_positions(len(x), rng)
        _copy_run(y, min(i, j), x, min(i, j), abs(i - j) + 1, -1)
    return y


@portable
def _two_positions(n: int, rng: Generator) -> tuple[int, int]:
    i = int(rng.random() * n)
    j = int(rng.random() * (n - 1))
    return i, j + (j >= i)


def _copy_by_element(y: Form, to: int, x: Form, start: int, count: int, direction: int) -> None:
    first = start if direction > 0 else start + count - 1
    for k in range(count):
        y[to + k] = x[first + direction * k]


@compiled_as(_copy_by_element)  # Numba takes seconds to compile an assignment to a slice
def _copy_run(y: Form, to: int, x: Form, start: int, count: int, direction: int) -> None:
    y[to : to + count] = x[start : start + count][::direction]
