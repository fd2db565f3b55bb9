"""The checker's rule 3: the order of handlings, and what the jobs that a shift left undone make impossible."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from itertools import pairwise

from ...datasets.instance import EVENTS, Instance, JobEnd
from ...datasets.instances.incidents import CANCELLED, NEEDS_A_MOVE
from ...datasets.numbering import PICKUP, SETDOWN
from .verify_paths import Span


def order_faults(instance: Instance, spans: Mapping[str, tuple[Span, Span]], undone: Mapping[str, str]) -> list[str]:
    """Check the instance with all its jobs. `spans` and the reasons in `undone` are by the jobs' ids."""
    ids, moves, stacks = [job.id for job in instance.jobs], instance.container_pairs(), _stacks(instance)
    reasons = {job: undone[name] for job, name in enumerate(ids) if name in undone}
    pairs = [
        *_precedence_among_done(instance, reasons),
        *(pair for stack in stacks for pair in pairwise(end for end, _ in stack if end[0] not in reasons)),
        *(((a, SETDOWN), (b, PICKUP)) for a, b in moves if a not in reasons and b not in reasons),
    ]
    faults = [
        f"rule 3: the {EVENTS[first]} of {ids[a]} must end before the {EVENTS[then]} of {ids[b]} begins"
        for (a, first), (b, then) in pairs
        if spans[ids[a]][first][1] > spans[ids[b]][then][0]
    ]
    needs = [(b, a) for a, b in moves if a in reasons and b not in reasons]
    needs += [pair for stack in stacks for pair in _unmet_needs(stack, reasons)] if reasons else []
    return faults + [
        f"rule 3: {ids[job]} is done, but it needs the box that the undone job {ids[other]} should have moved"
        for job, other in dict.fromkeys(needs)
    ]


def _stacks(instance: Instance) -> list[list[tuple[JobEnd, int]]]:
    """Each stack's handlings with their tiers, in order: down and then up, or by rows if it is used again."""
    jobs, stacks = instance.jobs, defaultdict(list)
    for index, job in enumerate(jobs):
        for kind, tier in enumerate((job.from_tier, job.to_tier)):
            if tier:
                stacks[job.node(kind)].append(((index, kind), tier))
    by_rows = {jobs[a].destination for a, b in instance.container_pairs() if jobs[a].to_tier and jobs[b].from_tier}
    for node, stack in stacks.items():
        if node in instance.selected_stacks:  # the rows that show its order may have been left out
            order = instance.selected_stacks[node]
            stack.sort(key=lambda item: order.index(item[0]) if item[0] in order else len(order))
        elif node not in by_rows and max(Counter((kind, tier) for (_, kind), tier in stack).values()) == 1:
            stack.sort(key=lambda item: item[1] if item[0][1] == SETDOWN else -item[1])
    return list(stacks.values())


def _precedence_among_done(instance: Instance, undone: Mapping[int, str]) -> Iterator[tuple[JobEnd, JobEnd]]:
    """The precedence rows. The jobs before an undone one still come before those after it."""
    later: dict[JobEnd, list[JobEnd]] = defaultdict(list)
    for first, then in (*instance.precedence, *(((job, PICKUP), (job, SETDOWN)) for job in undone)):
        later[first].append(then)
    for first in [end for end in later if end[0] not in undone]:
        reached = list(later[first])
        for then in reached:
            if then[0] in undone:
                reached += [end for end in later[then] if end not in reached]
            else:
                yield first, then


def _unmet_needs(stack: list[tuple[JobEnd, int]], undone: Mapping[int, str]) -> Iterator[tuple[int, int]]:
    """The done jobs that reach under a box which never left, or for or onto one which never came, with its job."""
    stayed, absent = dict[int, int](), dict[int, int]()  # the undone job, by tier
    for (job, kind), tier in stack:
        reason = undone.get(job)
        if reason is None and kind == PICKUP:
            yield from ((job, other) for level, other in stayed.items() if level > tier)
            yield from [(job, absent[tier])] if tier in absent else []
            stayed.pop(tier, None)
        elif reason is None:
            yield from ((job, other) for level, other in stayed.items() if level >= tier)
            yield from ((job, other) for level, other in absent.items() if level < tier and level not in stayed)
            absent.pop(tier, None)
        elif kind == SETDOWN:
            absent[tier] = job
        elif absent.pop(tier, None) is None and _was_never_lifted(reason):
            stayed[tier] = job


def _was_never_lifted(reason: str) -> bool:
    """Any other undone job may have been picked up."""
    return reason == CANCELLED or (reason.startswith(NEEDS_A_MOVE) and "its box" not in reason)
