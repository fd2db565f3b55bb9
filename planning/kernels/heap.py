"""A binary min-heap for kernels: an array of (key, item) rows, whose size the caller keeps."""

from ...datasets.instance import Array
from .jit import helper


@helper
def push(heap: Array, size: int, key: int, item: int) -> int:
    """Add an item; returns the new size."""
    at = size
    while at > 0 and heap[(at - 1) >> 1, 0] > key:
        parent = (at - 1) >> 1
        heap[at, 0], heap[at, 1] = heap[parent, 0], heap[parent, 1]
        at = parent
    heap[at, 0], heap[at, 1] = key, item
    return size + 1


@helper
def pop(heap: Array, size: int) -> int:
    """Drop the first row, which the caller has read; returns the new size."""
    size -= 1
    key, item = heap[size, 0], heap[size, 1]
    at, child = 0, 1
    while child < size:
        child += heap[child + 1, 0] < heap[child, 0]  # row `size` still holds `key`, so it is safe to look at
        if heap[child, 0] >= key:
            break
        heap[at, 0], heap[at, 1] = heap[child, 0], heap[child, 1]
        at, child = child, 2 * child + 1
    heap[at, 0], heap[at, 1] = key, item
    return size
