"""How a worker runs one trial of an experiment, and the row and the result that come back."""

import json
import platform
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import NamedTuple

from ...agents.warm_up import warm_up
from ...datasets.instances.incidents import draw_incidents
from ...datasets.results.result import Result, write_result_with
from ...datasets.results.tours import Tours, write_tours
from ...datasets.results.trials import TIME_TO_TARGET, Row
from ..engines.engine import Engine, InlineEngine
from ..simulation.settings import settings_of
from ..simulation.shift import Shift
from ..simulation.yardsticks import beside_dispatch, with_bound
from ..solving.api import job_run, save
from ..solving.electric_solver import solver_for
from ..solving.results import with_objective
from ..solving.run import Run
from .loading import LoadedTrial

REACHED = 1e-6  # a cost that lies less than this above a target has reached it


class Outcome(NamedTuple):
    measures: Row
    result: Result | Tours | None  # only if the trial is to keep it


def compile_for(trials: list[LoadedTrial]) -> None:
    """Compile the kernels that these trials need, so that the workers find them in the cache."""
    for task, method in {(loaded.trial.task, loaded.method.name) for loaded in trials}:
        if task == "mtsp":
            warm_up(tours=method)
        else:
            warm_up(jobs=method, paths=task != "schedule", driving=task == "simulate")


def run_trial(loaded: LoadedTrial) -> Outcome:
    """Run a trial with a thread for each of its cores."""
    run = {"mtsp": _find_tours, "simulate": _simulate}.get(loaded.trial.task, _solve)
    measures, result = run(InlineEngine(loaded.cores), loaded)
    return Outcome(measures | {"versions": _versions()}, result if loaded.keep else None)


def row_of(loaded: LoadedTrial, outcome: Outcome | Exception) -> Row:
    """Return a trial's row of the table, given its outcome or the exception that ended it."""
    trial = loaded.trial
    row = trial._asdict() | {"key": loaded.key, "settings": json.dumps(trial.settings, sort_keys=True)}
    data = str(loaded.folder.absolute()) if trial.path or trial.events_path else None
    row |= {"vehicles": loaded.vehicles, "inputs": loaded.inputs, "data": data}
    if isinstance(outcome, Exception):
        return row | {"status": "failed", "error": f"{type(outcome).__name__}: {outcome}", "versions": _versions()}
    return row | {"status": "done"} | outcome.measures


def write_kept(loaded: LoadedTrial, result: Result | Tours, path: Path) -> None:
    """Write a trial's result. Its instance goes with it, as that may have been generated or have a smaller fleet."""
    if isinstance(result, Tours):
        write_tours(result, path)
    else:
        write_result_with(result, path, "parquet", loaded.instance(), {})


def _find_tours(engine: Engine, loaded: LoadedTrial) -> Outcome:
    solver, run = loaded.tour_solver()
    tours = solver.solve(engine)
    return Outcome({"total": tours.cost} | _search_measures(loaded, run, tours.cost), tours)


def _solve(engine: Engine, loaded: LoadedTrial) -> Outcome:
    instance, objective = loaded.under_objective(loaded.instance())
    run, paths = job_run(instance, loaded.options()), loaded.trial.task == "plan"
    solver = solver_for(instance, run, paths=paths)
    result = with_objective(solver.plan(engine) if paths else solver.schedule(engine), objective)
    measures = _measures(result) | _search_measures(loaded, run, result.cost["total"])
    return Outcome(measures, save(instance, result, None, "parquet", solver.prepared) if loaded.keep else None)


def _simulate(engine: Engine, loaded: LoadedTrial) -> Outcome:
    instance, objective = loaded.under_objective(loaded.instance())
    trial, incidents, settings = loaded.trial, loaded.incidents, settings_of(loaded.options())
    if incidents is None:
        incidents = draw_incidents(instance, trial.settings.get("events", "none"), trial.seed)
    shift = Shift(engine, instance, settings, incidents)
    shift.advance()
    result = with_objective(shift.result(), objective)
    repairs_s = result.replannings["repair_s"].to_pylist()[1:] if result.replannings else []  # without the first plan
    measures = _measures(result) | result.summary["search"]
    measures |= {
        "replannings": len(repairs_s),
        "repair_s": max(repairs_s, default=None),
        "undone": len(result.undone or ()),
        "seconds": result.summary["seconds"]["wall"],
        "convergence": [],
    }
    if not loaded.keep:
        return Outcome(measures, None)
    result, prepared = with_bound(instance, beside_dispatch(shift, settings, result))
    return Outcome(measures, save(instance, result, None, "parquet", prepared))


def _measures(result: Result) -> Row:
    return result.cost | result.summary["kpis"] | {"objective": result.summary.get("objective")}


def _search_measures(loaded: LoadedTrial, run: Run, total: float) -> Row:
    """Under a budget of generations the epochs' times are left out, so that the curves are the same on any machine."""
    best, ended_s = dict[int, float](), dict[int, float]()
    for epoch, _, _, cost, _, seconds in run.search.progress:
        best[epoch], ended_s[epoch] = min(cost, best.get(epoch, cost)), seconds
    measures: Row = {name: run.search.counts()[name] for name in ("generations", "offspring")}
    measures |= {"seconds": run.budget.spent_s, "convergence": list(best.values())}
    if run.budget.timed:
        measures["convergence_s"] = list(ended_s.values())
    if (target := loaded.trial.settings.get("target_cost")) is not None:
        curve = [*zip(ended_s.values(), best.values()), (run.budget.spent_s, total)]
        measures[TIME_TO_TARGET] = next((seconds for seconds, cost in curve if cost <= target + REACHED), None)
    return measures


@cache
def _versions() -> str:
    packages = (f"{name} {version(name)}" for name in ("straddle", "numpy", "numba", "ray"))
    return ", ".join([f"python {platform.python_version()}", *packages])
