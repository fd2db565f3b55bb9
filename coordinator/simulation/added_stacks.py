"""Lets an open simulation add jobs at stacks where boxes have been handled already.

Rule 3 reads a stack's tiers as one round of pickups and then one of set-downs, unless its rows show that it is used
again. A new row could thus change the order of handlings that are past. So before a job with tiers is added, those
lose their tiers, and precedence rows keep their order. The instance stays an ordinary one, which `verify` can check.
"""

from dataclasses import replace
from itertools import pairwise

from ...datasets.errors import InputError
from ...datasets.instance import Instance, Job, JobEnd
from ...datasets.numbering import PICKUP, SETDOWN, event_of
from ...datasets.stacks import StackHandling
from ...planning.execution.job_status import JobStatus

StackHistory = dict[int, list[StackHandling]]  # for each node, the handlings that have lost their tiers, in order


def settle_stacks(status: JobStatus, history: StackHistory, new: Job) -> tuple[Instance, StackHistory]:
    """Return the instance without the tiers that are past at the new job's stacks, and the longer history.

    A cancelled handling whose place the new job takes loses its tier too. A stack in row order stays as it is.
    """
    instance, history = status.instance, dict(history)
    jobs, rows = list(instance.jobs), list(instance.precedence)
    places = {(new.node(kind), kind, _tier(new, kind)) for kind in (PICKUP, SETDOWN)}
    for node in sorted({node for node, _, tier in places if tier and node in instance.stacks}):
        stack, used_again = instance.stacks[node]
        if used_again:
            continue
        replaced = [h for h in stack if h.job in status.record.cancelled and (node, h.kind, h.tier) in places]
        stack = [handling for handling in stack if handling not in replaced]
        past = [handling for handling in stack if status.has_happened(event_of(handling.job, handling.kind))]
        to_come = [handling for handling in stack if handling not in past]
        rows += [(_end(first), _end(then)) for first, then in pairwise(past + to_come[:1])]
        for job, kind, _ in (*past, *replaced):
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
    stack = instance.stacks[job.node(new.kind)]
    if stack.used_again:  # the reader has looked at its rows
        return
    place = f'tier {new.tier} of "{instance.map.nodes[job.node(new.kind)]}"'
    height = last.tier if last.kind == SETDOWN else last.tier - 1
    if new.kind == PICKUP and new.tier > height:
        raise InputError(
            f"Job {job.id} would pick up from {place}, but after {instance.jobs[last.job].id} that stack is "
            f"{height} high. Check its from_tier."
        )
    boxes: dict[int, int] = {}  # the job that brought the box in each tier
    for handling in (*past, *(h for h in stack.handlings if h.kind == PICKUP)):
        if handling.kind == SETDOWN:
            boxes[handling.tier] = handling.job
        else:
            boxes.pop(handling.tier, None)
    if above := [brought_by for tier, brought_by in boxes.items() if tier >= new.tier]:
        raise InputError(
            f"Job {job.id} needs {place}, but the box of {instance.jobs[above[-1]].id} is in the way. "
            "First add a job that moves that box."
        )


def _tier(job: Job, kind: int) -> int | None:
    return job.from_tier if kind == PICKUP else job.to_tier


def _end(handling: StackHandling) -> JobEnd:
    return handling.job, handling.kind
