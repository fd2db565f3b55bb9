"""Schedules for the terminal."""

from common import Options, Rows

import straddle


def schedule(options: Options) -> Rows:
    """The cost of schedules."""
    with options.one_ray():
        for name, instance in options.terminals(most=10_000):
            for seconds in (1, 10) if len(instance.jobs) <= 100 else (20, 60):
                yield {"terminal": name, "time": seconds} | options.mean_cost(
                    straddle.schedule, name, instance, seconds
                )


def cp_sat(options: Options) -> Rows:
    """The peer's cost on the same cores, one run each."""
    from peers.cp_sat import solve

    for name, instance in options.terminals():
        yield {"terminal": name, "time": 10, "CP-SAT": solve(instance, 10)}


BENCHMARKS = (schedule, cp_sat)
