"""Counts how many children of the thesis's GA enter its population, by whether they were crossed or only mutated.

The instance is the 80 jobs of the experiment `tcx`. Generations before SETTLED are not counted, since almost anything
beats a random population.
"""

from collections import Counter
from unittest.mock import patch

import numpy as np

import straddle
from straddle.datasets.instance import Array
from straddle.island_ga import steady_state

SEEDS, SETTLED = 3, 100


def count_children(instance: straddle.Instance, crossover: str, seed: int) -> Counter[str]:
    """Run the GA once, and watch its selection and its replacement."""
    counts, crossed = Counter[str](), list[Array]()
    mate, replace = steady_state._mate, steady_state._replace

    def watched_mate(kind: int, pool: Array, ranking: Array, size: int, fathers: Array, *rest: Array) -> None:
        mate(kind, pool, ranking, size, fathers, *rest)
        crossed.append(fathers != steady_state.NO_FATHER)

    def watched_replace(ranking: Array, costs: Array, size: int, children: int) -> None:
        slots, best = ranking[size : size + children].copy(), costs[ranking[0]]
        replace(ranking, costs, size, children)
        if len(crossed) > SETTLED:
            for kind, chosen in (("crossed", slots[crossed[-1]]), ("copied", slots[~crossed[-1]])):
                counts[kind] += len(chosen)
                counts[f"{kind} and kept"] += int(np.isin(chosen, ranking[:size]).sum())
                counts[f"{kind} and best"] += int((costs[chosen] < best).sum())

    with patch.multiple(steady_state, _mate=watched_mate, _replace=watched_replace):
        straddle.schedule(instance, method=straddle.Method("ga", crossover), seed=seed, engine="inline")
    return counts


def main() -> None:
    instance = straddle.generate(handling_s=0)
    straddle.schedule(instance, method="ga", generations=1, engine="inline")  # so that warming up is not counted
    for crossover in ("tcx", "orx", "matched"):
        counts = sum((count_children(instance, crossover, seed) for seed in range(SEEDS)), Counter[str]())
        for kind in ("crossed", "copied"):
            kept, best = counts[f"{kind} and kept"], counts[f"{kind} and best"]
            print(f"{crossover}, {kind}: {counts[kind]:,} children, {kept:,} kept, {best:,} better than the best")


if __name__ == "__main__":
    main()
