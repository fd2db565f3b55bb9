"""Drawing a move on a schedule. Nearly all are hopeless, so its parts are drawn until they pass a cheap test."""

from ...datasets.instance import Array
from ...planning.kernels.jit import helper, index, int64
from ...planning.scheduling.slack import Slack
from ...planning.scheduling.timing import Model, Timing
from ..rng import below
from .estimates import estimate_link, estimate_travel
from .moves import WHOLE_TAIL, Current, Move, along, place_at

NO_MOVE = (-1, -1, -1, -1)
LINK_DRAWS, LENGTH_DRAWS = 8, 4
LONGEST_RUN = 5
BLIND = 16  # one in so many moves goes on though it fails the tests, which are rules of thumb


@helper
def _draw_anchor(model: Model, current: Current, timing: Timing, job: int, choice: int, rng: Array) -> int:
    """A place after which `job` might do well. By a `choice` of 32: one near it, one whose time suits it, or any."""
    if choice < 16:
        return int64(current.neighbours[index(job), index(below(rng, current.neighbours.shape[1]))])
    if choice == 16:
        return below(rng, len(current.after))
    time = timing.time_ms[index(2 * job)]
    if choice < 21:
        time += (below(rng, 3) - 1) * model.carry_ms[index(job)]
    return place_at(current, below(rng, len(current.size)), time)


@helper
def _draw_lengths(rng: Array) -> tuple[int, int]:
    """How many jobs the two runs have."""
    choice = below(rng, 16)
    if choice < 4:
        return WHOLE_TAIL, WHOLE_TAIL
    if choice < 7:
        return 1, 0
    if choice < 11:
        return 1, 1
    return 1 + below(rng, LONGEST_RUN), below(rng, LONGEST_RUN)


@helper
def draw_move(model: Model, current: Current, timing: Timing, slack: Slack, limit: float, rng: Array) -> Move:
    """One whose first link and whose travel each cost less than `limit` more than today, or NO_MOVE."""
    choice = below(rng, 32)
    for _ in range(LINK_DRAWS):
        job = below(rng, len(model.carry_ms))
        a, b = int64(current.before[index(job)]), _draw_anchor(model, current, timing, job, choice, rng)
        if (a != b) & (estimate_link(model, current, timing, slack, b, job) < limit):
            break
    for _ in range(LENGTH_DRAWS):
        a_length, b_length = _draw_lengths(rng)
        move = a, along(current, a, a_length), b, along(current, b, b_length)
        if estimate_travel(model, current.after, move) < limit:
            return _in_order(current, move)
    return NO_MOVE if below(rng, BLIND) else _in_order(current, move)


@helper
def _in_order(current: Current, move: Move) -> Move:
    """The earlier run first. NO_MOVE if the two share a job or a link, so that they cannot change places."""
    a, a_end, b, b_end = move
    if current.owner[a] != current.owner[b] or current.rank[a_end] < current.rank[b]:
        return move
    return (b, b_end, a, a_end) if current.rank[b_end] < current.rank[a] else NO_MOVE
