"""Lets an open simulation add jobs at stacks where boxes have been handled already.

Rule 3 reads a stack's tiers as one round of pickups and then one of set-downs. A box that is set down and later moved
on does not fit that. So before a job with tiers is added, the handlings that have happened at its stacks lose their
tiers, and precedence rows keep their order. The instance stays an ordinary one, which `verify` can check.
"""

from collections.abc import Collection
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

from ...datasets.errors import InputError
from ...datasets.instance import Instance, Job, JobEnd
from ...datasets.numbering import PICKUP, SETDOWN, event_of
from .job_status import JobStatus


class StackHandling(NamedTuple):
    job: int
    kind: int
    tier: int


StackHistory = dict[int, list[StackHandling]]  # for each node, the handlings that have lost their tiers, in order


def settle_stacks(status: JobStatus, history: StackHistory, names: Collection[str]) -> tuple[Instance, StackHistory]:
    """Return the instance without the tiers that are past or cancelled at the named nodes, and the longer history."""
    instance, history = status.instance, dict(history)
    jobs, rows = list(instance.jobs), list(instance.precedence)
    for node in (node for node, name in enumerate(instance.map.nodes) if name in names):
        stack = _handlings_at(instance, node)
        cancelled = [handling for handling in stack if handling.job in status.record.cancelled]
        stack = [handling for handling in stack if handling not in cancelled]
        past = [handling for handling in stack if status.has_happened(event_of(handling.job, handling.kind))]
        rows += [(_end(first), _end(then)) for first, then in pairwise(stack[: len(past) + 1])]
        for job, kind, _ in (*past, *cancelled):
            jobs[job] = replace(jobs[job], from_tier=None) if kind == PICKUP else replace(jobs[job], to_tier=None)
        history[node] = [*history.get(node, ()), *past]
    return replace(instance, jobs=tuple(jobs), precedence=tuple(rows)), history


def after_history(instance: Instance, history: StackHistory) -> Instance:
    """Order the instance's last job after the history of its stacks.

    Raises `InputError` if its tiers contradict that history.
    """
    number, job, rows = len(instance.jobs) - 1, instance.jobs[-1], list(instance.precedence)
    for kind in (PICKUP, SETDOWN):
        tier, past = _tier(job, kind), history.get(job.node(kind))
        if tier is not None and past:
            _check_tier(instance, StackHandling(number, kind, tier), past)
            rows.append((_end(past[-1]), (number, kind)))
    return replace(instance, precedence=tuple(rows))


def _check_tier(instance: Instance, new: StackHandling, past: list[StackHandling]) -> None:
    job, last = instance.jobs[new.job], past[-1]
    place = f'tier {new.tier} of "{instance.map.nodes[job.node(new.kind)]}"'
    height = last.tier if last.kind == SETDOWN else last.tier - 1
    if new.kind == PICKUP and new.tier > height:
        raise InputError(
            f"Job {job.id} would pick up from {place}, but after {instance.jobs[last.job].id} that stack is "
            f"{height} high. Check its from_tier."
        )
    boxes: dict[int, int] = {}  # the job that brought the box in each tier
    for handling in (*past, *(h for h in _handlings_at(instance, job.node(new.kind)) if h.kind == PICKUP)):
        if handling.kind == SETDOWN:
            boxes[handling.tier] = handling.job
        else:
            boxes.pop(handling.tier, None)
    if above := [brought_by for tier, brought_by in boxes.items() if tier >= new.tier]:
        raise InputError(
            f"Job {job.id} needs {place}, but the box of {instance.jobs[above[-1]].id} is in the way. "
            "First add a job that moves that box."
        )


def _handlings_at(instance: Instance, node: int) -> list[StackHandling]:
    """The handlings with a tier at a node, in the order of rule 3."""
    handlings = (
        StackHandling(number, kind, tier)
        for number, job in enumerate(instance.jobs)
        for kind in (PICKUP, SETDOWN)
        if job.node(kind) == node and (tier := _tier(job, kind)) is not None
    )
    return sorted(handlings, key=lambda handling: -handling.tier if handling.kind == PICKUP else handling.tier)


def _tier(job: Job, kind: int) -> int | None:
    return job.from_tier if kind == PICKUP else job.to_tier


def _end(handling: StackHandling) -> JobEnd:
    return handling.job, handling.kind
