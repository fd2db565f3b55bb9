"""Schedules for the terminal."""

import subprocess
import sys
import time

import numpy as np
from common import Options, Rows, beside

import straddle
from straddle.agents.warm_up import warm_up
from straddle.island_ga.chromosome import genome_of
from straddle.island_ga.jobs.penalties import new_penalties
from straddle.island_ga.jobs.problem import JobProblem
from straddle.island_ga.rng import stream
from straddle.planning.scheduling.dispatch import nearest
from straddle.planning.scheduling.model import prepare


def schedule(options: Options) -> Rows:
    """Cost, against the reference."""
    with options.one_ray():
        for name, instance in options.terminals(most=10_000):
            for seconds in (60,) if len(instance.jobs) > 80 else (10, 1) if len(instance.jobs) == 80 else (10,):
                ours = options.mean_cost(straddle.schedule, name, instance, seconds)
                yield {"terminal": name, "time": seconds} | ours | beside(ours["ours"], name, "schedule")


def cp_sat(options: Options) -> Rows:
    """The peer's cost on the same cores, one run each."""
    from peer_cp_sat import solve

    for name, instance in options.terminals():
        for seconds in (10, 60) if len(instance.jobs) == 80 else (10,):
            yield {"terminal": name, "time": seconds, "CP-SAT": solve(instance, seconds)}


def move_times(jobs: int) -> None:
    """In a process of its own, so that its peak of memory is that of one island."""
    import resource

    instance = straddle.generate("shift", jobs=jobs, vehicles=50 if jobs > 80 else 20, blocks=8 if jobs > 800 else 4)
    warm_up(jobs="islands")
    terminal = prepare(instance)
    genome = genome_of(nearest(terminal, terminal.model))
    problem, rng = (
        JobProblem(terminal.model, terminal.groups, new_penalties(instance), genome),
        stream(np.random.default_rng(0)),
    )
    microseconds = []

    def cool(first: np.ndarray, moves: int, hot: float) -> np.ndarray:
        start = time.perf_counter()
        best = problem.anneal(first.copy(), moves, hot, problem.heat[2], rng)
        microseconds.append((time.perf_counter() - start) / moves * 1e6)
        return best

    cool(genome, 10 * jobs, problem.heat[0])
    cooled = cool(genome, 400 * jobs, problem.heat[0])
    cool(cooled, 400 * jobs, problem.heat[1])
    print(*microseconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6)


def scaling(options: Options) -> Rows:
    """Microseconds for a move: in a short and a long cooling of the nearest-vehicle schedule, and in one after that."""
    for jobs in (80, 800, 8000):
        output = subprocess.run([sys.executable, __file__, str(jobs)], check=True, stdout=subprocess.PIPE).stdout
        names = ("short cooling", "long cooling", "settled", "GB")
        yield {"jobs": jobs} | dict(zip(names, map(float, output.split())))


BENCHMARKS = (schedule, cp_sat, scaling)

if __name__ == "__main__":
    move_times(int(sys.argv[1]))
