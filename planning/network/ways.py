"""The links of all vehicle profiles in one table, as the path search reads them.

One leg can shunt vehicles of any profile aside, so its kernel needs them all at hand.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...datasets.instance import Array
from .roads import QUICKEST_DRIVE_MS, Roads

# A link. EXIT_BIT and EXITS are as in `Roads`. TOLL steers paths and takes no time. Nobody starts on it before OPENS.
TO, DRIVE, FLIP, EXIT_BIT, EXITS, TOLL, OPENS = range(7)


class Ways(NamedTuple):
    first: Array  # [profile, node]: the row of the first link that leaves the node
    links: Array
    accelerate_ms: int
    decelerate_ms: int

    def leaving(self, profile: int, node: int) -> Array:
        """The rows of the links that leave the node, as a view."""
        return self.links[self.first[profile, node] : self.first[profile, node + 1]]


def ways_of(profiles: Sequence[Roads]) -> Ways:
    """The table for these roads, with no toll and no link closed."""
    offsets = np.cumsum([0, *(len(roads.head) for roads in profiles)])
    links = np.zeros((offsets[-1], OPENS + 1), np.int64)
    for roads, rows in zip(profiles, np.split(links, offsets[1:-1])):
        drive_ms = np.maximum(roads.time_ms, QUICKEST_DRIVE_MS)
        rows[:, :TOLL] = np.column_stack([roads.head, drive_ms, roads.flip, roads.exit_bit, roads.exits])
    first = np.array([roads.first_link + offset for roads, offset in zip(profiles, offsets)], np.int32)
    return Ways(first, links, profiles[0].accelerate_ms, profiles[0].decelerate_ms)
