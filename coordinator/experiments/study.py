"""Reads and checks an experiment's TOML file, which is called a *study*, and expands it into trials."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, fields
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

from ...datasets.errors import InputError, check_choice, check_number, listing, suggestion
from ...datasets.files import check_format
from ...datasets.instances.incidents import DRAWN
from ...datasets.results.trials import KPIS, TIME_TO_TARGET, Questions
from ...datasets.tabular.text import read_toml
from ...island_ga.method import Method

STUDY_FORMAT = 1
FOLDER = Path(__file__).parent / "studies"
MOST_TRIALS = 1_000_000
METHOD_KEYS = tuple(field.name for field in fields(Method) if field.name not in ("name", "policy"))
_COMMON = ("name", "method", "time", "generations", "islands", "cores", "objective", *METHOD_KEYS, "path")
_TERMINAL = (*_COMMON, "generate", "vehicles")
KEYS = {
    "schedule": (*_TERMINAL, "target_cost"),
    "plan": _TERMINAL,
    "simulate": (*_TERMINAL, "events", "noise", "replan", "replan_every", "horizon", "latency", "mtbf", "mttr"),
    "mtsp": (*_COMMON, "salesmen", "rounded", "target_cost"),
}
_SEED_KEYS = ("trials", "seeds")
_QUESTIONS = ("title", "measures", "targets", "reliability")
_TOP = ("format", "task", *_SEED_KEYS, *_QUESTIONS, "keep", "defaults", "instances", "methods")


class Trial(NamedTuple):
    """One cell of the grid. The key of a stored trial is a digest of these fields, so they must not change."""

    task: str
    case: str  # the label of its instance
    variant: str  # the label of its method
    seed: int
    settings: dict[str, Any]

    @property
    def path(self) -> str | None:
        return str(self.settings["path"]) if "path" in self.settings else None

    @property
    def events_path(self) -> str | None:
        """The file of its events, or None if they are drawn at random."""
        events = str(self.settings.get("events", "none"))
        return None if events in DRAWN else events


@dataclass(frozen=True)
class Study:
    questions: Questions
    trials: list[Trial]
    folder: Path  # where the paths in its settings start
    keep: bool  # whether each trial's result is written


def named_studies() -> list[str]:
    """Return the names of the experiments that come with the package."""
    return sorted(path.stem for path in FOLDER.glob("*.toml"))


def read_study(name: str | Path, data: Path | None = None, trials: int | None = None) -> Study:
    """Read a study and list its trials.

    Args:
        name: A TOML file, or one of the named experiments.
        data: The folder that its paths start from. By default it is the file's own, or the current one for a name.
        trials: The number of seeds, in place of the study's own.

    Returns:
        The study.

    Raises:
        InputError: The file has an unknown key or a bad value, or a file that it names is missing.
    """
    named = str(name) in named_studies()
    path = FOLDER / f"{name}.toml" if named else Path(name)
    if not path.is_file():
        known = f"The named ones are {listing(named_studies(), 99)}.{suggestion(str(name), named_studies())}"
        raise InputError(f'"{name}" is neither a file nor a named experiment. {known}')
    if trials is not None:
        check_number("trials", trials, 1, MOST_TRIALS, whole=True)
    content = read_toml(path)
    check_format(path.name, content.get("format", 1), STUDY_FORMAT)
    try:
        for key in content:
            check_choice("the key", key, _TOP)
        if not isinstance(keep := content.get("keep", False), bool):
            raise InputError(f"keep must be true or false, not {keep!r}.")
        questions, grid = Questions.of(content, path.stem), list(_trials(content, trials))
        _check_measures(questions, grid)
    except InputError as error:
        raise InputError(f"{path.name}: {error}") from None
    folder = data or (Path() if named else path.parent)
    check_files(path.stem, grid, folder, "--data")
    return Study(questions, grid, folder, keep)


def check_files(who: str, trials: list[Trial], folder: Path, option: str) -> None:
    """Raise `InputError` if the folder lacks files that the trials name. `option` is how a user names another."""
    needed = dict.fromkeys(file for trial in trials for file in (trial.path, trial.events_path) if file)
    if missing := [file for file in needed if not (folder / file).exists()]:
        raise InputError(
            f"{who} needs {listing(missing, 99)}, which {folder.absolute()} lacks. "
            f"Name the folder that has them with {option}."
        )


def _check_measures(questions: Questions, grid: list[Trial]) -> None:
    if grid[0].task == "mtsp" and (kpis := [measure for measure in questions.measures if measure in KPIS]):
        raise InputError(f"{kpis[0]} is a measure of a terminal, not of the mTSP.")
    if TIME_TO_TARGET in questions.measures and not all("target_cost" in trial.settings for trial in grid):
        raise InputError(f"{TIME_TO_TARGET} needs a target_cost for each instance, and the task schedule or mtsp.")


def _trials(content: dict[str, Any], count: int | None) -> Iterator[Trial]:
    """Yield a trial for each instance, method and seed."""
    task = str(content.get("task", "schedule"))
    check_choice("task", task, KEYS)
    defaults = _checked("defaults", content.get("defaults", {}), KEYS[task])
    cases = _entries(content, "instances", (*KEYS[task], *_SEED_KEYS))
    variants = _entries(content, "methods", KEYS[task])
    for case, given in cases.items():
        seeds = _seeds(given if given.keys() & _SEED_KEYS else content, count)
        own = {key: value for key, value in given.items() if key not in _SEED_KEYS}
        for (variant, settings), seed in product(variants.items(), seeds):
            yield Trial(task, case, variant, seed, _merged(defaults, own, settings))


def _merged(*layers: dict[str, Any]) -> dict[str, Any]:
    """Later layers override earlier ones. In `parameters` they do so one parameter at a time."""
    merged = {key: value for layer in layers for key, value in layer.items()}
    tables = [layer["parameters"] for layer in layers if "parameters" in layer]
    if tables and all(isinstance(table, dict) for table in tables):
        merged["parameters"] = _merged(*tables)
    return merged


def _seeds(entry: dict[str, Any], count: int | None) -> list[int]:
    """Return the seeds that an entry asks for, unless `count` replaces them."""
    if count is None and "seeds" in entry:
        for seed in _as_list(entry["seeds"]):
            check_number("a seed", seed, 0, whole=True)
        if entry["seeds"] == []:
            raise InputError("the list of seeds is empty.")
        return list(dict.fromkeys(_as_list(entry["seeds"])))
    count = count or entry.get("trials", 1)
    check_number("trials", count, 1, MOST_TRIALS, whole=True)
    return list(range(count))


def _entries(content: dict[str, Any], section: str, keys: tuple[str, ...]) -> dict[str, dict[str, Any]]:
    """Return a section's entries by their labels. An entry with lists stands for every combination of their values."""
    if not (entries := content.get(section)):
        raise InputError(f"it needs at least one [[{section}]].")
    spread: dict[str, dict[str, Any]] = {}
    for entry in _as_list(entries):
        settings = dict(_checked(section, entry, keys))
        name = settings.pop("name", None)
        for chosen, varied in _combinations(settings):
            label = _label(name, varied) if name else _label(None, _spelt_out(chosen, settings))
            if spread.setdefault(label, chosen) is not chosen:
                raise InputError(f'two of the [[{section}]] are called "{label}". Give each its own name.')
    if not spread:
        raise InputError(f"a list in [[{section}]] is empty.")
    return spread


def _combinations(settings: dict[str, Any]) -> Iterator[tuple[dict[str, Any], dict[str, Any]]]:
    """Yield the settings with one value in place of each list, also inside a table, and those values alone."""

    def choices(key: str, value: Any) -> Iterable[tuple[Any, dict[str, Any]]]:
        if isinstance(value, dict):
            return _combinations(value)
        return [(item, {key: item}) for item in value] if isinstance(value, list) and key != "seeds" else [(value, {})]

    for combination in product(*(choices(key, value) for key, value in settings.items())):
        varied = {key: value for _, own in combination for key, value in own.items()}
        yield {key: value for key, (value, _) in zip(settings, combination)}, varied


def _spelt_out(chosen: dict[str, Any], given: dict[str, Any]) -> dict[str, Any]:
    """The settings that make a label, with the entries of `parameters` and of a table with lists in its place."""
    shown: dict[str, Any] = {}
    for key, value in chosen.items():
        is_opened = isinstance(given[key], dict) and (key == "parameters" or given[key] != value)
        shown |= value if is_opened else {key: value}
    return shown


def _label(name: Any, settings: dict[str, Any]) -> str:
    """Join an entry's name, if it has one, and the settings that tell it from the others."""
    shown = {key: value for key, value in settings.items() if key not in _SEED_KEYS}
    words = [value if isinstance(value, str) else f"{key}={value}" for key, value in shown.items()]
    return " ".join([str(name), *words] if name else words) or "defaults"


def _checked(section: str, entry: Any, keys: tuple[str, ...]) -> dict[str, Any]:
    if not isinstance(entry, dict):
        raise InputError(f"{section} must be given as tables of settings, not as {entry!r}.")
    for key in entry:
        check_choice(f"in {section}, the key", key, keys)
    return entry


def _as_list(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]
