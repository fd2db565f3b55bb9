"""The job scheduling model for CP-SAT: routes, time lags, and the nearest-vehicle schedule as a full hint."""

from itertools import pairwise

from ortools.sat.python import cp_model

from straddle import Instance
from straddle.planning.dispatching.dispatch import nearest
from straddle.planning.kernels.machine import local_cpus
from straddle.planning.scheduling.leg_table import leg_times
from straddle.planning.scheduling.model import Routes, prepare
from straddle.planning.scheduling.schedule import timed


def solve(instance: Instance, seconds: float) -> float:
    """The cost of its best routes at their earliest times, by our evaluator."""
    terminal, sat = prepare(instance), cp_model.CpModel()
    model, jobs, weights = terminal.model, len(instance.jobs), instance.weights
    hint, places = timed(model, nearest(terminal, model)), range(jobs + len(instance.vehicles))
    home, horizon = len(places), 2 * int(hint.time_ms.max()) + int(model.setdown_ms.max())
    time = [sat.new_int_var(int(release), horizon, "") for release in model.release_ms]
    free = [*(time[2 * job + 1] + int(model.setdown_ms[job]) for job in range(jobs)), *model.ready_ms.tolist()]
    for before, after, lag in terminal.situation.events.arcs + [
        (2 * j, 2 * j + 1, int(model.carry_ms[0, j])) for j in range(jobs)
    ]:
        sat.add(time[after] >= time[before] + lag)
    follows = {(a, b): sat.new_bool_var("") for a in places for b in (*range(jobs), home) if a != b}
    ends = [sat.new_int_var(0, horizon, "") for _ in places]  # when a route ends, at the place where it does
    for (a, b), chosen in follows.items():
        sat.add(
            ends[a] >= free[a] if b == home else time[2 * b] >= free[a] + int(leg_times(model.empty, 0, a, b))
        ).only_enforce_if(chosen)
    arcs = [(a + 1, (b + 1) % (home + 1), chosen) for (a, b), chosen in follows.items()]
    sat.add_multiple_circuit(arcs + [(0, start + 1, True) for start in places[jobs:]])
    empty = sum(int(leg_times(model.empty, 0, *pair)) * chosen for pair, chosen in follows.items() if pair[1] != home)
    on_duty = sum(ends) - int(model.ready_ms.sum())
    sat.add(on_duty >= empty + int(model.carry_ms.sum()) + int(model.setdown_ms.sum()))  # implied, but a guide
    late = sum(price * event for price, event in zip(model.price.tolist(), time) if price)
    sat.minimize((weights.travel - weights.vehicle_wait) * empty + weights.vehicle_wait * on_duty + late)

    hinted = {pair for v, route in enumerate(hint.routes.lists()) for pair in pairwise([jobs + v, *route, home])}
    free_ms = [*(hint.time_ms[1 : 2 * jobs : 2] + model.setdown_ms).tolist(), *model.ready_ms.tolist()]
    values = [*zip(time, hint.time_ms.tolist()), *((ends[a], free_ms[a] * ((a, home) in hinted)) for a in places)]
    for variable, value in values + [(chosen, pair in hinted) for pair, chosen in follows.items()]:
        sat.add_hint(variable, value)
    solver = cp_model.CpSolver()
    solver.parameters.max_time_in_seconds, solver.parameters.num_workers = seconds, local_cpus()
    if solver.solve(sat) not in (cp_model.OPTIMAL, cp_model.FEASIBLE):
        return hint.total
    after, routes = dict(pair for pair, chosen in follows.items() if solver.value(chosen)), []
    for place in places[jobs:]:
        routes.append([])
        while (place := after[place]) != home:
            routes[-1].append(place)
    return timed(model, Routes.of(routes)).total
