"""The settings of a search. A field that is annotated with an `Option` is also a flag of the commands that search.

This module imports nothing heavy, so that `--help` is quick.
"""

from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass, fields
from typing import TYPE_CHECKING, Annotated, Any

from ..datasets.errors import InputError, check_choice, check_number, listing
from ..datasets.option import PENALTIES, SEARCH, THESIS, Option, plain
from .parameters import Parameters

if TYPE_CHECKING:
    from .chromosome import Crossover

METHODS = ("islands", "ga", "nearest", "sequential", "grouping", "exhaustive")
TOPOLOGIES = ("ring", "complete", "star", "grid")
MIGRATIONS = ("tcx", "copy", "none")
MATCHED = "matched"  # the name of `matched_tcx` as a crossover of the method ga
GROUPING = "The thesis's job grouping"  # a panel of --help
# Choices that the thesis leaves open: the method that each belongs to, and its values, the default first.
OPEN_CHOICES = {
    "initial_counts": ("ga", ("uniform", "uneven")),
    "grouping_fit": ("grouping", ("best", "first")),
    "grouping_ties": ("grouping", ("earliest", "latest")),
}
_GA_SETTINGS = ("crossover_rate", "mutation_rate", "replacement", "seeded", "hill_climbing")
_ISLAND_SETTINGS = ("crossover", "population", "topology", "migration")
_PENALTIES = ("contention", "least_vehicles", "most_vehicles")
_USED = {
    "islands": (*_ISLAND_SETTINGS, *_PENALTIES, "parameters"),
    "ga": (*_ISLAND_SETTINGS, *_PENALTIES, *_GA_SETTINGS),
    "exhaustive": _PENALTIES,
}


@dataclass(frozen=True)
class Method:
    """How to search. Where a function takes a method, its name alone stands for these defaults.

    `crossover` may be a function (mother, father, generator) -> (order, counts), and `topology` a function from the
    number of islands to a networkx graph. `policy` is the dispatching function of the method named "policy".
    `parameters` are those of the method islands, as `Parameters` or as a mapping from their names to numbers.
    Raises `InputError` for a setting that is out of range.
    """

    name: str = "islands"
    crossover: Annotated["str | Crossover", Option(str, "tcx, orx, cyx, pmx or matched.", THESIS)] = "tcx"
    _: KW_ONLY
    population: Annotated[int | None, Option(int, "The size of each island's population.", SEARCH)] = None
    topology: Annotated[str | Callable[[int], Any], Option(str, "ring, complete, star or grid.", SEARCH)] = "ring"
    migration: Annotated[str, Option(str, "tcx, copy or none.", SEARCH)] = "tcx"
    policy: Callable[..., Any] | None = None
    parameters: Parameters | Mapping[str, float] = Parameters()  # noqa: RUF009
    # The thesis's GA (Tables 5-1, 5-2 and 6-5, and section 6.5):
    crossover_rate: Annotated[float, Option(float, "The chance that two parents are crossed.", THESIS)] = 0.85
    mutation_rate: Annotated[float, Option(float, "The chance that a gene mutates.", THESIS)] = 0.01
    replacement: Annotated[float | None, Option(float, "The share that each generation renews.", THESIS)] = None
    seeded: Annotated[bool, Option(bool, "Put a greedy solution into the first population.", THESIS)] = False
    initial_counts: Annotated[str, Option(str, "The first routes' lengths: uniform or uneven.", THESIS)] = "uniform"
    # The thesis's job grouping (section 4.2):
    grouping_fit: Annotated[str, Option(str, "Which yard job fills a wait: best or first.", GROUPING)] = "best"
    grouping_ties: Annotated[str, Option(str, "Who wins a tie: the earliest or latest vehicle.", GROUPING)] = "earliest"
    # The live system's extras (section 5.2.2):
    hill_climbing: Annotated[int, Option(int, "The number of moves to try on each child.", THESIS)] = 0
    contention: Annotated[float, Option(float, "The price of handlings close in place and time.", PENALTIES)] = 0
    least_vehicles: Annotated[int, Option(int, "How many vehicles should share a station's work.", PENALTIES)] = 0
    most_vehicles: Annotated[int, Option(int, "How many vehicles may work for a station at once.", PENALTIES)] = 0

    def __post_init__(self) -> None:
        for field in fields(self):
            object.__setattr__(self, field.name, plain(getattr(self, field.name)))
        object.__setattr__(self, "parameters", Parameters.of(self.parameters))
        if self.policy is None:
            check_choice("method", self.name, METHODS)
        elif self.name != "policy" or not callable(self.policy):
            raise InputError('A policy is a function, and its method is named "policy". Pass it as method=function.')
        check_choice("migration", self.migration, MIGRATIONS)
        if not callable(self.crossover) and self.crossover != "tcx":
            from .crossover import CROSSOVERS  # Numba is slow to import

            check_choice("crossover", self.crossover, (*CROSSOVERS, MATCHED))
            if self.name != "ga":
                raise InputError(f"The crossover {self.crossover} belongs to the method ga, not to {self.name}.")
        for name, (owner, choices) in OPEN_CHOICES.items():
            check_choice(name, getattr(self, name), choices)
            if getattr(self, name) != choices[0] and self.name != owner:
                raise InputError(f"The setting {name} belongs to the method {owner}, not to {self.name}.")
        if not callable(self.topology):
            check_choice("topology", self.topology, TOPOLOGIES)
        if self.population is not None:
            check_number("population", self.population, 2, 100_000, whole=True)
        if self.replacement is not None:
            check_number("replacement", self.replacement, 0.001, 1)
        check_number("crossover_rate", self.crossover_rate, 0, 1)
        check_number("mutation_rate", self.mutation_rate, 0, 1)
        check_number("contention", self.contention, 0)
        for name in ("hill_climbing", "least_vehicles", "most_vehicles"):
            check_number(name, getattr(self, name), 0, whole=True)
        if not isinstance(self.seeded, bool):
            raise InputError(f"seeded must be true or false, not {self.seeded!r}.")

    @property
    def evolves(self) -> bool:
        return self.name in ("islands", "ga")

    def given(self, *names: str) -> list[str]:
        """Those of these settings that differ from their defaults."""
        return [
            field.name for field in fields(self) if field.name in names and getattr(self, field.name) != field.default
        ]

    def unused_note(self) -> list[str]:
        """A note that names the settings which were given, though this method does not use them."""
        every = {name for names in _USED.values() for name in names}
        unused = self.given(*every.difference(_USED.get(self.name, ())))
        return (
            [f"The method {self.name} does not use {listing(unused, 99)}, so that changes nothing."] if unused else []
        )
