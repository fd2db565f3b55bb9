"""One trial of an experiment: what a worker is sent, and the row that it sends back."""

import json
import platform
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

from ...agents.warm_up import warm_up
from ...datasets.errors import InputError
from ...datasets.formats.cities import read_distances
from ...datasets.generator.generate import generate
from ...datasets.instance import Instance
from ...datasets.instances.incidents import Incident, draw_incidents, read_incidents
from ...datasets.instances.read_instance import read_instance
from ...island_ga.method import Method
from ..checkpoints.fingerprint import fingerprint
from ..engines.engine import InlineEngine
from ..options import ShiftOptions, options_in
from ..simulation.replanner import Policy
from ..simulation.shift import Shift
from ..simulation.simulation import policy_of
from ..solving.api import job_run, tour_run
from ..solving.job_solver import JobSolver
from ..solving.run import Run
from ..solving.tour_solver import TourSolver
from .study import METHOD_KEYS, Trial

ISLANDS = 2  # unless the settings say otherwise, so that a row does not depend on the machine


class Loaded(NamedTuple):
    """A trial with the content of its file, since workers may not have the file."""

    trial: Trial
    content: Any
    incidents: list[Incident] | None  # None if they are to be drawn
    key: str  # the same for the same trial on the same data


def load(trials: list[Trial], folder: Path) -> list[Loaded]:
    """Read each file once, and check each combination of settings, so that nothing wrong is found only later."""

    @cache
    def read(task: str, path: str | None, rounded: bool) -> tuple[Any, str]:
        if path is None:
            return None, ""
        content = read_distances(folder / path, rounded) if task == "mtsp" else read_instance(folder / path)
        return content, fingerprint(content)

    loaded, checked = [], set()
    for trial in trials:
        content, digest = read(trial.task, trial.path, bool(trial.settings.get("rounded")))
        incidents = read_incidents(folder / trial.events_path, _instance(trial, content)) if trial.events_path else None
        loaded.append(Loaded(trial, content, incidents, fingerprint([trial, digest, incidents])[:20]))
        if (trial.case, trial.variant) not in checked:
            checked.add((trial.case, trial.variant))
            try:
                _settle(loaded[-1])
            except InputError as error:
                raise InputError(f"{trial.case}, {trial.variant}: {error}") from None
    return loaded


def compile_for(trials: list[Trial]) -> None:
    for task, method in {(trial.task, trial.settings.get("method", "islands")) for trial in trials}:
        warm_up(tours=method) if task == "mtsp" else warm_up(
            jobs=method, paths=task != "schedule", driving=task == "simulate"
        )


def run_trial(loaded: Loaded) -> dict[str, Any]:
    """The trial's figures. It uses one core."""
    (subject, run), task, engine = _settle(loaded), loaded.trial.task, InlineEngine(1)
    if isinstance(run, Policy):
        return _simulated(subject, run, loaded) | {"versions": _versions()}
    if isinstance(subject, TourSolver):
        cost = {"total": subject.solve(engine).cost}
    else:
        job = JobSolver(subject, run, paths=task == "plan")
        cost = (job.plan(engine) if task == "plan" else job.schedule(engine)).cost
    best: dict[int, float] = {}
    for epoch, _, _, cost_then, _ in run.search.progress:
        best[epoch] = min(cost_then, best.get(epoch, cost_then))
    counts = {name: run.search.counts()[name] for name in ("generations", "offspring")}
    return cost | counts | {"seconds": run.budget.spent_s, "convergence": list(best.values()), "versions": _versions()}


def _simulated(instance: Instance, policy: Policy, loaded: Loaded) -> dict[str, Any]:
    trial, incidents = loaded.trial, loaded.incidents
    if incidents is None:
        incidents = draw_incidents(instance, trial.settings.get("events", "none"), trial.seed)
    shift = Shift(InlineEngine(1), instance, policy, incidents)
    shift.advance()
    result, repairs = shift.result(), [row[-2] for row in shift.state.replannings[1:]]
    counts = {"replannings": len(repairs), "repair_s": max(repairs, default=None), "undone": len(result.undone or ())}
    return (
        result.cost
        | result.summary["search"]
        | counts
        | {"seconds": result.summary["seconds"]["wall"], "convergence": []}
    )


def row_of(loaded: Loaded, outcome: dict[str, Any] | Exception) -> dict[str, Any]:
    trial = loaded.trial
    row = trial._asdict() | {"key": loaded.key, "settings": json.dumps(trial.settings, sort_keys=True)}
    if isinstance(outcome, Exception):
        return row | {"status": "failed", "error": f"{type(outcome).__name__}: {outcome}", "versions": _versions()}
    return row | {"status": "done"} | outcome


def _settle(loaded: Loaded) -> tuple[Any, Run | Policy]:
    """What the trial works on, an instance or a `TourSolver`, and its checked settings."""
    (task, _, _, seed, settings), content = loaded.trial, loaded.content
    method = Method(settings.get("method", "islands"), **{key: settings[key] for key in METHOD_KEYS if key in settings})
    islands = settings.get("islands", ISLANDS if method.name == "islands" else None)
    options = options_in(ShiftOptions, settings | {"method": method, "seed": seed, "islands": islands})
    if ("path" in settings) == ("generate" in settings):
        raise InputError("give a path." if task == "mtsp" else "give either a path or a table to generate from.")
    if task == "mtsp":
        run = tour_run(content, options)
        return TourSolver(content, settings.get("salesmen", 0), settings.get("objective", "minmax"), run), run
    instance = _instance(loaded.trial, content)
    return instance, policy_of(options) if task == "simulate" else job_run(instance, options)


def _instance(trial: Trial, content: Instance | None) -> Instance:
    sizes = trial.settings.get("generate", {})
    return content or generate(**{"seed": trial.seed} | (sizes if isinstance(sizes, dict) else {"preset": str(sizes)}))


@cache
def _versions() -> str:
    packages = (f"{name} {version(name)}" for name in ("straddle", "numpy", "numba", "ray"))
    return ", ".join([f"python {platform.python_version()}", *packages])
