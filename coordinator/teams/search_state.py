"""What the coordinator knows of a search, which is also what a checkpoint holds of it."""

from dataclasses import dataclass, field
from typing import Any

from ...island_ga.island import Island, Migrant

MOST_LOG_ROWS = 20_000


@dataclass
class SearchState:
    """The coordinator's copy of the islands, and the logs. An island is None until its first epoch has ended."""

    islands: list[Island | None]
    epochs: int = 0
    progress: list[tuple[Any, ...]] = field(default_factory=list)
    migrations: list[tuple[Any, ...]] = field(default_factory=list)

    @property
    def living(self) -> list[Island]:
        return [island for island in self.islands if island]

    @property
    def best(self) -> Migrant | None:
        return min((island.best for island in self.living), key=lambda best: best.cost, default=None)

    @property
    def generations(self) -> int:
        return max((island.generations for island in self.living), default=0)

    @property
    def logged_every(self) -> int:
        """The logs hold every so many epochs, and the last. This doubles whenever they would grow too long."""
        return 1 << (self.epochs * len(self.islands) // MOST_LOG_ROWS).bit_length()

    def counts(self) -> dict[str, int]:
        """The figures of the summary's `search`."""
        return {
            "generations": self.generations,
            "offspring": sum(island.offspring for island in self.living),
            "moves": sum(island.moves for island in self.living),
            "annealing_runs": sum(island.annealing_runs for island in self.living),
            "crossovers": sum(island.crossovers for island in self.living),
            "islands": len(self.islands),
            "epochs": self.epochs,
        } | ({"logged_every": self.logged_every} if self.logged_every > 1 else {})

    def log_epoch(self, migrations: list[tuple[Any, ...]], seconds: float) -> None:
        """Count an epoch, and log each island's progress and these migrations. The run has spent so many seconds."""
        self.epochs += 1
        if (every := self.logged_every) > 1:
            self.progress = [row for row in self.progress if row[0] % every == 0]
            self.migrations = [row for row in self.migrations if row[0] % every == 0]
        for number, island in enumerate(self.islands):
            if island:
                mean = float(island.costs.mean()) if len(island.costs) else island.best.cost
                self.progress.append(
                    (self.epochs, number, island.generations, island.best.cost, mean, round(seconds, 4))
                )
        self.migrations += [(self.epochs, *row) for row in migrations]
        del self.migrations[: -5 * MOST_LOG_ROWS]  # in a dense topology, each island has many migrants
