import sys
from typing import NamedTuple

import numpy as np

from agp._kernels.runtime.jit import allocating, kernel
from tests import naive


class Inner(NamedTuple):
    values: np.ndarray
    scale: float


class Outer(NamedTuple):
    flag: bool
    inner: Inner
    other: Inner


@kernel
def scale(inner):
    inner.values[0] *= inner.scale


@allocating
def swapped(outer):
    return Outer(not outer.flag, outer.other, Inner(np.ones(2), outer.inner.scale))


@allocating
def both(outer):
    return outer.inner, outer.other


@allocating
def twice_swapped(outer):
    """The first result is gone by the time that the second is read."""
    scale(outer.other)
    other, inner = both(Outer(outer.flag, outer.other, outer.inner))
    return swapped(swapped(Outer(outer.flag, other, inner)))


def test_tuples_that_are_passed_by_address_act_as_values_and_leak_nothing():
    a, b = np.array([2.0]), np.array([3.0])
    run = naive.expose(twice_swapped)
    counts = sys.getrefcount(a), sys.getrefcount(b)
    found = run(Outer(True, Inner(a, 5.0), Inner(b, 7.0)))
    assert (found.flag, found.inner.scale, found.other.scale, b[0]) == (True, 7, 5, 21)
    assert found.inner.values.tolist() == [1, 1]
    assert naive.expose(swapped)(Outer(True, Inner(a, 5.0), Inner(b, 7.0))).inner.values is b
    assert (sys.getrefcount(a), sys.getrefcount(b)) == counts
