"""The order in which boxes are taken from a stack and put on it (rule 3)."""

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

from .numbering import PICKUP, SETDOWN

if TYPE_CHECKING:
    from .instance import Job


class StackHandling(NamedTuple):
    """A job's pickup or set-down at a tier."""

    job: int
    kind: int
    tier: int


class Stack(NamedTuple):
    """The handlings at one node that give a tier, in their order."""

    handlings: list[StackHandling]
    used_again: bool


def stacks_of(
    jobs: Sequence["Job"], moves: Iterable[tuple[int, int]], settled: Mapping[int, Sequence[tuple[int, int]]]
) -> dict[int, Stack]:
    """Each node's stack. Its pickups come from the top down, and then its set-downs from the ground up.

    A stack that is used again goes in row order instead. That is one where a tier is picked up twice or set down twice,
    or where a container is set down at a tier and fetched from one.

    Args:
        jobs: All rows of the jobs table.
        moves: The pairs of jobs that move one container in turn.
        settled: For stacks that are known to be used again, the jobs and kinds of their first handlings, in order.
    """
    rows: dict[int, list[StackHandling]] = {}
    for number, job in enumerate(jobs):
        if job.from_tier is not None:
            rows.setdefault(job.origin, []).append(StackHandling(number, PICKUP, job.from_tier))
        if job.to_tier is not None:
            rows.setdefault(job.destination, []).append(StackHandling(number, SETDOWN, job.to_tier))
    fetched_from = {jobs[then].origin for first, then in moves if jobs[first].to_tier and jobs[then].from_tier}
    stacks = {}
    for node, handlings in rows.items():
        repeats = len({(kind, tier) for _, kind, tier in handlings}) < len(handlings)
        used_again = repeats or node in fetched_from or node in settled
        if node in settled:
            place = {(job, kind): k for k, (job, kind) in enumerate(settled[node])}
            handlings.sort(key=lambda handling: place.get((handling.job, handling.kind), len(place)))
        elif not used_again:
            handlings.sort(key=lambda handling: -handling.tier if handling.kind == PICKUP else handling.tier)
        stacks[node] = Stack(handlings, used_again)
    return stacks


def first_impossible(handlings: Sequence[StackHandling], jobs: Sequence["Job"]) -> StackHandling | None:
    """The first handling that no real stack allows after the earlier ones: not at the top, or of another container."""
    height, containers = None, dict[int, str | None]()
    for handling in handlings:
        job, kind, tier = handling
        if height not in (None, tier if kind == PICKUP else tier - 1):
            return handling
        if kind == SETDOWN:
            height, containers[tier] = tier, jobs[job].container
        elif (there := containers.pop(tier, None)) and jobs[job].container not in (None, there):
            return handling
        else:
            height = tier - 1
    return None
