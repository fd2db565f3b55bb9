"""One trial of an experiment: what a worker is sent, how it runs the trial, and the row that comes back."""

import json
import platform
from collections.abc import Callable, Mapping
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

from ...agents.warm_up import warm_up
from ...datasets.errors import InputError, check_choice
from ...datasets.formats.cities import read_distances
from ...datasets.generator.generate import generate
from ...datasets.instance import Instance
from ...datasets.instances.incidents import Incident, draw_incidents, read_incidents
from ...datasets.instances.read_instance import read_instance
from ...island_ga.method import METHODS, Method
from ..checkpoints.fingerprint import fingerprint
from ..engines.engine import InlineEngine
from ..options import ShiftOptions, options_in
from ..simulation.settings import ShiftSettings, settings_of
from ..simulation.shift import Shift
from ..solving.api import job_run, tour_run
from ..solving.electric_solver import solver_for
from ..solving.run import Run
from ..solving.tour_solver import TourSolver
from .study import METHOD_KEYS, Trial

ISLANDS = 2  # unless the settings say otherwise, so that a row does not depend on the machine
KEY_LENGTH = 20  # in hexadecimal digits


class LoadedTrial(NamedTuple):
    """A trial with all that it needs, since a worker may not have the files."""

    trial: Trial
    method: Method
    content: Any  # the instance or the distances that its path names; None if it generates its instance
    incidents: list[Incident] | None  # None if they are to be drawn at random
    key: str  # the same for the same trial on the same data, in every release


def load(
    trials: list[Trial], folder: Path, policies: Mapping[str, Callable[..., Any]] | None = None
) -> list[LoadedTrial]:
    """Read each file once and check each combination of settings, so that mistakes are found before anything runs.

    Args:
        trials: The trials of a study.
        folder: The folder that their paths start from.
        policies: The user's dispatching functions, by the names that `method` gives them.

    Returns:
        The trials, in the same order.

    Raises:
        InputError: A file or a setting is wrong.
    """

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
        key = fingerprint([trial, digest, incidents])[:KEY_LENGTH]
        try:
            loaded.append(LoadedTrial(trial, _method(trial, policies or {}), content, incidents, key))
            if (trial.case, trial.variant) not in checked:
                checked.add((trial.case, trial.variant))
                _set_up(loaded[-1])
        except InputError as error:
            raise InputError(f"{trial.case}, {trial.variant}: {error}") from None
    return loaded


def compile_for(trials: list[LoadedTrial]) -> None:
    """Compile the kernels that these trials need, so that the workers find them in the cache."""
    for task, method in {(loaded.trial.task, loaded.method.name) for loaded in trials}:
        if task == "mtsp":
            warm_up(tours=method)
        else:
            warm_up(jobs=method, paths=task != "schedule", driving=task == "simulate")


def run_trial(loaded: LoadedTrial) -> dict[str, Any]:
    """Run a trial on one core, and return its measures."""
    subject, settings = _set_up(loaded)
    measures = (
        _simulate(subject, settings, loaded)
        if isinstance(settings, ShiftSettings)
        else _solve(subject, settings, loaded)
    )
    return measures | {"versions": _versions()}


def row_of(loaded: LoadedTrial, outcome: dict[str, Any] | Exception) -> dict[str, Any]:
    """Return a trial's row of the table, given its measures or the exception that ended it."""
    trial = loaded.trial
    row = trial._asdict() | {"key": loaded.key, "settings": json.dumps(trial.settings, sort_keys=True)}
    if isinstance(outcome, Exception):
        return row | {"status": "failed", "error": f"{type(outcome).__name__}: {outcome}", "versions": _versions()}
    return row | {"status": "done"} | outcome


def _solve(subject: Instance | TourSolver, run: Run, loaded: LoadedTrial) -> dict[str, Any]:
    engine = InlineEngine(1)
    if isinstance(subject, TourSolver):
        cost = {"total": subject.solve(engine).cost}
    elif loaded.trial.task == "plan":
        cost = solver_for(subject, run, paths=True).plan(engine).cost
    else:
        cost = solver_for(subject, run, paths=False).schedule(engine).cost
    best_by_epoch: dict[int, float] = {}
    for epoch, _, _, island_best, *_ in run.search.progress:
        best_by_epoch[epoch] = min(island_best, best_by_epoch.get(epoch, island_best))
    counts = {name: run.search.counts()[name] for name in ("generations", "offspring")}
    return cost | counts | {"seconds": run.budget.spent_s, "convergence": list(best_by_epoch.values())}


def _simulate(instance: Instance, settings: ShiftSettings, loaded: LoadedTrial) -> dict[str, Any]:
    trial, incidents = loaded.trial, loaded.incidents
    if incidents is None:
        incidents = draw_incidents(instance, trial.settings.get("events", "none"), trial.seed)
    shift = Shift(InlineEngine(1), instance, settings, incidents)
    shift.advance()
    result = shift.result()
    repairs_s = result.replannings["repair_s"].to_pylist()[1:] if result.replannings else []  # without the first plan
    measures = {
        "replannings": len(repairs_s),
        "repair_s": max(repairs_s, default=None),
        "undone": len(result.undone or ()),
        "seconds": result.summary["seconds"]["wall"],
        "convergence": [],
    }
    return result.cost | result.summary["search"] | measures


def _method(trial: Trial, policies: Mapping[str, Callable[..., Any]]) -> Method:
    name = trial.settings.get("method", "islands")
    check_choice("method", name, (*METHODS, *policies))
    settings = {key: trial.settings[key] for key in METHOD_KEYS if key in trial.settings}
    return Method("policy", policy=policies[name], **settings) if name in policies else Method(name, **settings)


def _set_up(loaded: LoadedTrial) -> tuple[Any, Run | ShiftSettings]:
    """Check a trial's settings. Returns what it works on, an instance or a `TourSolver`, and how it is to run."""
    trial, settings = loaded.trial, loaded.trial.settings
    islands = settings.get("islands", ISLANDS if loaded.method.name == "islands" else None)
    options = options_in(ShiftOptions, settings | {"method": loaded.method, "seed": trial.seed, "islands": islands})
    if ("path" in settings) == ("generate" in settings):
        raise InputError("give a path." if trial.task == "mtsp" else "give either a path or a table to generate from.")
    if trial.task == "mtsp":
        run = tour_run(loaded.content, options)
        return TourSolver(loaded.content, settings.get("salesmen", 0), settings.get("objective", "minmax"), run), run
    instance = _instance(trial, loaded.content).with_objective(options["objective"])
    return instance, settings_of(options) if trial.task == "simulate" else job_run(instance, options)


def _instance(trial: Trial, content: Instance | None) -> Instance:
    """Return the instance that was read, or generate one, from the trial's seed unless its table has a seed."""
    if content is not None:
        return content
    given = trial.settings.get("generate", {})
    arguments: dict[str, Any] = {"seed": trial.seed}
    arguments |= given if isinstance(given, dict) else {"preset": str(given)}
    return generate(**arguments)


@cache
def _versions() -> str:
    packages = (f"{name} {version(name)}" for name in ("straddle", "numpy", "numba", "ray"))
    return ", ".join([f"python {platform.python_version()}", *packages])
