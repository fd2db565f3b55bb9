"""Counting sort, which lays out the locks and conflicts of a large map in time that is linear in their number."""

import numpy as np

from ...datasets.instance import Array
from ..kernels.jit import kernel


def group_by(keys: Array, values: Array, count: int) -> tuple[Array, Array]:
    """Where each of the keys 0 to `count` begins, and the values sorted by their keys. The sort is stable."""
    first, grouped = np.zeros(count + 1, np.int32), np.empty(len(values), np.int32)
    np.cumsum(np.bincount(keys, minlength=count), out=first[1:])
    _scatter(keys.astype(np.int32), values.astype(np.int32), first.copy(), grouped)
    return first, grouped


@kernel
def _scatter(keys: Array, values: Array, next_place: Array, grouped: Array) -> None:
    for item in range(len(keys)):
        grouped[next_place[keys[item]]] = values[item]
        next_place[keys[item]] += 1
