"""What a driven shift is measured against: a lower bound, and the same shift under nearest-vehicle dispatch."""

import math
from dataclasses import replace

from ...datasets.errors import NoPlanError
from ...datasets.instance import Instance
from ...datasets.limits import MOST_PLANNED_JOBS
from ...datasets.numbering import pickup_of
from ...datasets.results.result import Result
from ...island_ga.method import Method
from ...planning.audit.lower_bound import lower_bound
from ...planning.scheduling.model import PreparedInstance, prepare
from ...planning.scheduling.situation import Situation
from ..engines.engine import InlineEngine
from ..solving.advice import dispatch_notes, worse_parts
from .settings import ShiftSettings
from .shift import Shift

BOUND_S = 1  # about the most time that goes into the lower bound


def with_bound(instance: Instance, result: Result) -> tuple[Result, PreparedInstance | None]:
    """Add the lower bound of a plan, which holds for a shift too if all jobs were done: noise and events only delay."""
    if result.undone or len(instance.jobs) > MOST_PLANNED_JOBS:
        return result, None
    unparked = tuple(replace(vehicle, ends=()) for vehicle in instance.vehicles)  # an event may keep one from its end
    paths = not instance.map.distance
    situation = Situation.at_start(instance)
    for number, job in enumerate(instance.jobs):
        situation.events.not_before(pickup_of(number), job.known_ms)
    prepared = prepare(replace(instance, vehicles=unparked), paths=paths, situation=situation)
    bound = math.floor(1000 * lower_bound(prepared, paths, BOUND_S)) / 1000
    return replace(result, summary=result.summary | {"lower_bound": bound}), prepared


def beside_dispatch(shift: Shift, settings: ShiftSettings, result: Result) -> Result:
    """If dispatch serves the cranes, the trucks or the due times clearly better, add a note and its cost.

    To find out, the shift is driven again with the same noise and events. That is spared where it could not matter:
    if the result has hardly any waits, or holds its own against a quick try in which dispatch meets no traffic.
    """
    instance, cost = shift.instance, result.cost
    if settings.method.name == "nearest" or not worse_parts(instance, cost, dict.fromkeys(cost, 0)):
        return result
    settings = replace(settings, method=Method("nearest"), mtbf_s=None, mttr_s=None)  # the incidents have their draws
    for paths in (False,) if instance.map.distance else (False, True):
        try:
            rival = Shift(InlineEngine(1), instance, settings, shift.state.incidents, paths=paths)
            rival.advance()
        except NoPlanError:
            return result
        dispatch = rival.cost()
        if len(rival.status.finished()) < len(result.schedule) or not worse_parts(instance, cost, dispatch):
            return result
    notes = [*result.notes, *dispatch_notes(instance, cost, dispatch)]
    return replace(result, summary=result.summary | {"dispatch": dispatch, "notes": notes})
