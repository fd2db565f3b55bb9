"""Reads and checks an experiment's TOML file, which is called a *study*, and expands it into trials."""

from collections.abc import Iterator
from dataclasses import dataclass, fields
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

from ...datasets.errors import InputError, check_choice, check_number, listing, suggestion
from ...datasets.files import check_format
from ...datasets.instances.incidents import DRAWN
from ...datasets.tabular.text import read_toml
from ...island_ga.method import Method
from ...planning.scheduling.timing import PARTS

STUDY_FORMAT = 1
FOLDER = Path(__file__).parent / "studies"
MOST_TRIALS = 1_000_000
METHOD_KEYS = tuple(field.name for field in fields(Method) if field.name not in ("name", "policy"))
_COMMON = ("name", "method", "time", "generations", "islands", "objective", *METHOD_KEYS)
KEYS = {
    "schedule": (*_COMMON, "path", "generate"),
    "plan": (*_COMMON, "path", "generate"),
    "simulate": (*_COMMON, "path", "generate", "events", "noise", "replan", "replan_every", "horizon"),
    "mtsp": (*_COMMON, "path", "salesmen", "rounded"),
}
MEASURES = ("total", *PARTS, "seconds", "replannings", "repair_s", "undone")
_SEED_KEYS = ("trials", "seeds")
_TOP = ("format", "title", "task", "trials", "seeds", "measures", "defaults", "instances", "methods")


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
    title: str
    measures: list[str]
    trials: list[Trial]
    folder: Path  # where the paths in its settings start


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
        measures = _as_list(content.get("measures", "total"))
        for measure in measures:
            check_choice("the measure", measure, MEASURES)
        grid = list(_trials(content, trials))
    except InputError as error:
        raise InputError(f"{path.name}: {error}") from None
    folder = data or (Path() if named else path.parent)
    needed = dict.fromkeys(file for trial in grid for file in (trial.path, trial.events_path) if file)
    if missing := [file for file in needed if not (folder / file).exists()]:
        raise InputError(
            f"{path.stem} needs {listing(missing, 99)}, which {folder.absolute()} lacks. "
            "Name the folder that has them with --data."
        )
    return Study(str(content.get("title", path.stem)), measures, grid, folder)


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
            yield Trial(task, case, variant, seed, defaults | own | settings)


def _seeds(entry: dict[str, Any], count: int | None) -> list[int]:
    """Return the seeds that an entry asks for, unless `count` replaces them."""
    if count is None and "seeds" in entry:
        for seed in _as_list(entry["seeds"]):
            check_number("a seed", seed, 0, whole=True)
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
        lists = {key: value for key, value in settings.items() if isinstance(value, list) and key != "seeds"}
        for values in product(*lists.values()):
            chosen = settings | dict(zip(lists, values))
            label = _label(name, {key: chosen[key] for key in (lists if name else chosen)})
            if spread.setdefault(label, chosen) is not chosen:
                raise InputError(f'two of the [[{section}]] are called "{label}". Give each its own name.')
    if not spread:
        raise InputError(f"a list in [[{section}]] is empty.")
    return spread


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
