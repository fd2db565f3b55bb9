"""Which worker hosts which islands."""

from collections import defaultdict

from ..engines.team import Actor


class Placement:
    """Deals the islands out evenly, and moves some to workers that join later. `actors` is the team's own list."""

    def __init__(self, actors: list[Actor], islands: int) -> None:
        self._actors, self._count = actors, islands
        self._islands: dict[Actor, list[int]] = defaultdict(list)
        for number in range(islands):
            self._islands[actors[number % len(actors)]].append(number)

    def islands_of(self, actor: Actor) -> list[int]:
        return self._islands[actor]

    def add(self, island: int) -> None:
        """Give a new island to the worker that has the fewest."""
        self._islands[min(self._actors, key=self._load)].append(island)
        self._count += 1

    def rebalance(self, island: int, actor: Actor) -> None:
        """Move an island whose whole state has just come back, if another worker that is ready has two fewer."""
        if self._load(actor) * len(self._actors) <= self._count:
            return
        idlest = min((other for other in self._actors if other.ready), key=self._load)
        if self._load(idlest) + 2 <= self._load(actor):
            self._islands[actor].remove(island)
            actor.holds.discard(island)
            self._islands[idlest].append(island)

    def _load(self, actor: Actor) -> int:
        return len(self._islands[actor])
