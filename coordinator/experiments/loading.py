"""Gives each trial all that it needs, since a worker may not have the files, and checks it before anything runs."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any

from ...datasets.errors import InputError, check_choice, check_number, listing
from ...datasets.formats.cities import read_distances
from ...datasets.generator.generate import generate
from ...datasets.instance import Instance
from ...datasets.instances.incidents import Incident, read_incidents
from ...datasets.instances.read_instance import read_instance
from ...datasets.notes import note
from ...datasets.objectives import choose_objective
from ...island_ga.method import METHODS, Method
from ..checkpoints.fingerprint import fingerprint
from ..options import ShiftOptions, method_of, options_in
from ..simulation.settings import settings_of
from ..solving.api import job_run, tour_run
from ..solving.run import Run
from ..solving.tour_solver import TourSolver
from .study import METHOD_KEYS, Trial

ISLANDS = 2  # or one for each of a trial's cores, unless the settings say otherwise; never the machine's number
KEY_LENGTH = 20  # in hexadecimal digits
Policies = Mapping[str, Callable[..., Any] | Method]


@dataclass(frozen=True)
class LoadedTrial:
    trial: Trial
    method: Method
    content: Any  # the instance or the distances that its path names; None if it generates its instance
    incidents: list[Incident] | None  # None if they are to be drawn at random
    key: str  # the same for the same trial on the same data, in every release
    inputs: str  # a digest of the data alone
    folder: Path  # where the paths in its settings start
    vehicles: int | None = None  # the size of its fleet
    keep: bool = False  # whether the whole result is wanted
    default_objective: bool = True  # whether a lull in the work may change the objective

    @property
    def cores(self) -> int:
        return int(self.trial.settings.get("cores", 1))

    @property
    def functions(self) -> list[Any]:
        """The user's own code in its method."""
        return list(filter(callable, (self.method.policy, self.method.crossover, self.method.topology)))

    def options(self) -> ShiftOptions:
        """The options of the function that the trial stands for."""
        settings = self.trial.settings
        islands = settings.get("islands", max(ISLANDS, self.cores) if self.method.name == "islands" else None)
        own = {key: value for key, value in settings.items() if key not in METHOD_KEYS}
        return options_in(ShiftOptions, own | {"method": self.method, "seed": self.trial.seed, "islands": islands})

    def instance(self) -> Instance:
        return _instance(self.trial, self.content)

    def under_objective(self, instance: Instance) -> tuple[Instance, str | None]:
        """Return the instance with the weights that the trial goes by, and the name of that objective."""
        objective = self.trial.settings.get("objective")
        if self.default_objective:
            return choose_objective(instance, objective)
        return instance.with_objective(objective), objective

    def tour_solver(self) -> tuple[TourSolver, Run]:
        settings, run = self.trial.settings, tour_run(self.content, self.options())
        return TourSolver(self.content, settings.get("salesmen", 0), settings.get("objective", "minmax"), run), run


def check_policies(policies: Policies, trials: list[Trial]) -> None:
    """Raise `InputError` unless each is a function or a `Method`, has a name of its own, and is used."""
    used = {str(trial.settings.get("method")) for trial in trials}
    for name, policy in policies.items():
        if not (callable(policy) or isinstance(policy, Method)):
            raise InputError(f'The policy "{name}" must be a function or a Method, not {policy!r}.')
        if name in METHODS:
            raise InputError(f'"{name}" is the name of a built-in method. Give your policy another.')
        if name not in used:
            raise InputError(
                f'The experiment does not use the policy "{name}". Add [[methods]] with method = "{name}".'
            )


def load(trials: list[Trial], folder: Path, policies: Policies | None = None) -> list[LoadedTrial]:
    """Read each file once and check each combination of settings, so that mistakes are found before anything runs.

    Args:
        trials: The trials of a study.
        folder: The folder that their paths start from.
        policies: The user's dispatching functions and methods, by the names that `method` gives them.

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

    grid, fleets, notes = [], dict[tuple[str, str], int | None](), dict[str, None]()
    for trial in trials:
        content, digest = read(trial.task, trial.path, bool(trial.settings.get("rounded")))
        try:
            own = (policies or {}).get(str(trial.settings.get("method")))
            method = _method(trial, own, policies or {})
            incidents = _incidents(trial, content, folder, notes)
            identity = [trial, digest, incidents, *[own] * isinstance(own, Method)]
            key, inputs = (fingerprint(parts)[:KEY_LENGTH] for parts in (identity, [digest, incidents]))
            loaded = LoadedTrial(trial, method, content, incidents, key, inputs, folder)
            if (trial.case, trial.variant) not in fleets:
                fleets[trial.case, trial.variant] = _check(loaded, notes)
        except InputError as error:
            raise InputError(f"{trial.case}, {trial.variant}: {error}") from None
        grid.append(replace(loaded, vehicles=fleets[trial.case, trial.variant]))
    for text in notes:
        note(text)
    return grid


def _method(trial: Trial, own: Callable[..., Any] | Method | None, policies: Policies) -> Method:
    name = trial.settings.get("method", "islands")
    check_choice("method", name, (*METHODS, *policies))
    settings = {key: trial.settings[key] for key in METHOD_KEYS if key in trial.settings}
    method = method_of({"method": own or name, "parameters": settings.pop("parameters", None)})
    return replace(method, **settings)


def _check(loaded: LoadedTrial, notes: dict[str, None]) -> int | None:
    """Check a trial's settings, and add to the notes. Returns the size of its fleet."""
    trial, settings = loaded.trial, loaded.trial.settings
    if ("path" in settings) == ("generate" in settings):
        raise InputError("give a path." if trial.task == "mtsp" else "give either a path or a table to generate from.")
    check_number("cores", settings.get("cores", 1), 1, 10_000, whole=True)
    check_number("target_cost", settings.get("target_cost", 0), 0, 1e300)
    notes |= dict.fromkeys(loaded.method.unused_note())
    if trial.task == "mtsp":
        loaded.tour_solver()
        return None
    given = loaded.instance()
    instance, _ = loaded.under_objective(given)
    notes |= dict.fromkeys(text for text in instance.notes if text not in given.notes)
    if trial.task == "simulate":
        settings_of(loaded.options())
    else:
        job_run(instance, loaded.options())
    return len(instance.vehicles)


def _instance(trial: Trial, content: Instance | None) -> Instance:
    """Return the instance that was read or generated, with the trial's part of the fleet."""
    instance = _whole_instance(trial, content)
    if "vehicles" not in trial.settings:
        return instance
    check_number("vehicles", count := trial.settings["vehicles"], 1, whole=True)
    if count > len(instance.vehicles):
        raise InputError(f"vehicles is {count}, and the instance has only {len(instance.vehicles)}. Add some to it.")
    instance = replace(instance, vehicles=instance.vehicles[:count])
    if orphans := [job.id for job in instance.jobs if not any(map(job.allows, instance.vehicles))]:
        raise InputError(f"none of the first {count} vehicles may do {listing(orphans)}. Change the order of the rows.")
    return instance


def _whole_instance(trial: Trial, content: Instance | None) -> Instance:
    """A generated one is drawn from the trial's seed, unless its table has a seed."""
    if content is not None:
        return content
    given = trial.settings.get("generate", {})
    arguments: dict[str, Any] = {"seed": trial.seed}
    arguments |= given if isinstance(given, dict) else {"preset": str(given)}
    return generate(**arguments)


def _incidents(trial: Trial, content: Instance | None, folder: Path, notes: dict[str, None]) -> list[Incident] | None:
    """Read the trial's file of events."""
    if not trial.events_path:
        return None
    whole = _whole_instance(trial, content)
    incidents, size = read_incidents(folder / trial.events_path, whole), len(whole.vehicles)
    count = len(_instance(trial, whole).vehicles)
    kept = []
    for incident in incidents:
        if incident.kind not in ("breakdown", "resume") or incident.target < count:
            kept.append(incident)
        elif incident.target >= size:  # the targets of a resume are numbered on from the vehicles
            kept.append(incident._replace(target=incident.target - (size - count)))
    if len(kept) < len(incidents):
        notes[f"In a smaller fleet, the events of {trial.events_path} that name an absent vehicle are left out."] = None
    return kept
