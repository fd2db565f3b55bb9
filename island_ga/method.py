"""The settings of a search."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from typing import Any

from ..datasets.errors import InputError, check_choice, check_number
from .chromosome import Crossover
from .crossover import CROSSOVERS

METHODS = ("islands", "ga", "nearest", "sequential", "grouping", "exhaustive")
TOPOLOGIES = ("ring", "complete", "star", "grid")
MIGRATIONS = ("tcx", "copy", "none")


@dataclass(frozen=True)
class Method:
    """How to search. Where a function takes a method, its name alone stands for these defaults."""

    name: str = "islands"
    crossover: str | Crossover = "tcx"  # or a function (mother, father, generator) -> (order, counts)
    _: KW_ONLY
    population: int | None = None  # for each island; None is the method's own
    topology: str | Callable[[int], Any] = "ring"  # or a function from the number of islands to a networkx graph
    migration: str = "tcx"
    # The thesis's GA (Tables 5-1, 5-2 and 6-5):
    crossover_rate: float = 0.85
    mutation_rate: float = 0.01  # for each gene
    replacement: float | None = None  # the share of the population that a generation's children make up
    seeded: bool = False  # whether a greedy solution is among the first population (section 6.5)
    # The live system's extras (section 5.2.2):
    hill_climbing: int = 0  # moves tried on each child of `ga`
    contention: float = 0
    least_vehicles: int = 0
    most_vehicles: int = 0

    def __post_init__(self) -> None:
        check_choice("method", self.name, METHODS)
        check_choice("migration", self.migration, MIGRATIONS)
        if not callable(self.crossover):
            check_choice("crossover", self.crossover, CROSSOVERS)
            if self.crossover != "tcx" and self.name != "ga":
                raise InputError(f"The crossover {self.crossover} belongs to the method ga, not to {self.name}.")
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
