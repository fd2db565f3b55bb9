"""What a cancel does to other jobs. Its box stays where it is, so those that needed it moved can never be done.

That is the container's next move, and in a stack a job that would reach under a box that stays, or for or onto one that
never comes. Their own boxes then stay too. All other jobs keep their order.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator

from ...datasets.instance import Instance
from ...datasets.numbering import PICKUP, SETDOWN, pickup_of, setdown_of
from ...datasets.stacks import Stack

Arc = tuple[int, int, int]


def first_blocked(
    instance: Instance, job: int, unlifted: Collection[int], undelivered: Collection[int]
) -> tuple[int, int] | None:
    """A job that can no longer be done at one of this job's ends, with the undelivered job whose move it needed.

    The boxes of the `undelivered` jobs never reach their destinations, and those of the `unlifted` ones among them
    never leave their origins.
    """
    stacks = (
        instance.stacks[node] for node in map(instance.jobs[job].node, (PICKUP, SETDOWN)) if node in instance.stacks
    )
    blocked = [(then, first) for first, then in instance.container_pairs() if first in undelivered]
    blocked += (pair for stack in stacks for pair in _blocked_in(stack, unlifted, undelivered))
    return next((pair for pair in blocked if pair[0] not in undelivered), None)


def _blocked_in(stack: Stack, unlifted: Collection[int], undelivered: Collection[int]) -> Iterator[tuple[int, int]]:
    left_over, missing = dict[int, int](), dict[int, int]()  # the job whose box it is, by tier
    for job, kind, tier in stack.handlings:
        if kind == SETDOWN and job in undelivered:
            missing[tier] = job
        elif kind == PICKUP and job in unlifted:
            if missing.pop(tier, None) is None:
                left_over[tier] = job
        else:
            top = tier if kind == PICKUP else tier - 1  # the height that the stack must have
            in_the_way = [other for level, other in left_over.items() if level > top]
            lacking = [
                other
                for level, other in missing.items()
                if (level == tier if kind == PICKUP else level < tier and level not in left_over)
            ]
            yield from ((job, other) for other in in_the_way + lacking)
            (left_over if kind == PICKUP else missing).pop(tier, None)


def arcs_without(arcs: list[Arc], jobs: Iterable[int]) -> list[Arc]:
    """The arcs without the events of these jobs. What came before one of them still comes before what came after."""
    later: dict[int, list[int]] = defaultdict(list)
    for job in jobs:
        later[pickup_of(job)], later[setdown_of(job)] = [setdown_of(job)], []
    for before, after, _ in arcs:
        if before in later:
            later[before].append(after)
    kept = []
    for before, after, lag_ms in (arc for arc in arcs if arc[0] not in later):
        reached = [after]
        for event in reached:
            if event in later:
                reached += [then for then in later[event] if then not in reached]
            else:
                kept.append((before, event, lag_ms))
    return kept
