"""What a vehicle has driven, packed so tightly that a week of it burdens neither the memory nor a checkpoint.

A log is a list of blocks, each with rows of (departure, the node reached, arrival). The latest blocks are arrays. The
earlier ones are text: the compressed differences between successive rows.
"""

import base64
import zlib
from collections.abc import Sequence

import numpy as np

from ...datasets.instance import Array, Vehicle
from ...datasets.visits import STAYS, Visits

MoveLog = list[Array | str]

LOOSE_BLOCKS = 32  # so many arrays are packed into one text


def add_moves(log: MoveLog, moves: list[tuple[int, int, int]]) -> None:
    log.append(np.array(moves, np.int64))
    if len(log) >= LOOSE_BLOCKS and not any(isinstance(block, str) for block in log[-LOOSE_BLOCKS:]):
        differences = np.diff(_rows(log[-LOOSE_BLOCKS:]), axis=0, prepend=0)
        log[-LOOSE_BLOCKS:] = [base64.b64encode(zlib.compress(differences.T.astype("<i8").tobytes())).decode()]


def visits_of(vehicles: Sequence[Vehicle], logs: Sequence[MoveLog]) -> Visits:
    """The vehicles' whole trajectories."""
    counts = [len(_rows(log)) + 1 for log in logs]
    first, total = np.cumsum([0, *counts]), sum(counts)
    node, arrive_ms, depart_ms = np.empty(total, np.int32), np.zeros(total, np.int64), np.full(total, STAYS)
    for vehicle, log, begin, end in zip(vehicles, logs, first, first[1:]):
        node[begin] = vehicle.node
        depart_ms[begin : end - 1], node[begin + 1 : end], arrive_ms[begin + 1 : end] = _rows(log).T
    return Visits(node, arrive_ms, depart_ms, np.repeat(np.arange(len(logs), dtype=np.int32), counts), first)


def _rows(log: MoveLog) -> Array:
    blocks = (_unpacked(block) if isinstance(block, str) else block for block in log)
    return np.concatenate([np.empty((0, 3), np.int64), *blocks])


def _unpacked(text: str) -> Array:
    return np.frombuffer(zlib.decompress(base64.b64decode(text)), "<i8").reshape(3, -1).T.cumsum(axis=0)
