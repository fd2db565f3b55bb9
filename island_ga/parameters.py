"""The tuning constants of the method `islands`, in one place. They were chosen on generated instances of several kinds.

Kernels read them when they are compiled, so they are no settings of a run: to try another value, change it here.
"""

from typing import Final


class Tuning:
    """A *unit* of temperature is the cost of a typical empty leg of the first schedule."""

    # The memetic algorithm inside an island.
    MOVES_PER_GENERATION: Final = 30_000
    POPULATION: Final = 4  # elites on an island
    FOUNDERS: Final = 2  # of them are annealed from the first schedule
    CLONES: Final = 0.5  # the share of children that are one elite annealed anew, not a crossover of two
    CLONE_START: Final = (0.1, 0.7)  # how far into a child's cooling a clone begins
    MIGRANT_CHILDREN: Final = 2  # of a migrant and an island's first member
    NEAR: Final = 0.1  # two genomes that differ in less than this share of their links compete for one place

    # Simulated annealing on jobs.
    FOUNDER_HEAT: Final = 0.8  # in units: where a founder's temperature starts
    CHILD_HEAT: Final = 0.4
    COLD: Final = 0.055  # in units: where every run ends
    WARM_START: Final = 0.6  # how far into its cooling a run begins that starts from a given schedule
    LEEWAY: Final = 0.32  # in units: by how much more than the whole move may cost, a part of it may
    MOVES_PER_PAIR: Final = 400  # of jobs: beyond that length, more runs are better than longer ones
    NEIGHBOURS: Final = 32  # the nearest places after which a job is tried
    LINK_DRAWS: Final = 8  # tries for a move's first link
    LENGTH_DRAWS: Final = 4  # tries for the lengths of its two runs
    LONGEST_RUN: Final = 5
    BLIND: Final = 16  # one in so many moves goes on though it fails the filters, which are rules of thumb

    # Regions of a large schedule.
    WINDOW_JOBS: Final = (100, 3)  # the least jobs in a window of time: in all, and for each vehicle
    ANCHORED: Final = 0.1  # windows are used if the rules, not the vehicles, set the time of this share of jobs
    WHOLE_SHARE: Final = 0.1  # of generations still work on the whole schedule then

    # The cost bias, which fades as a run cools.
    THRIFT: Final = 0.25  # travel counts so much more at first
    URGENCY: Final = 0.03  # the share of a station's weight that each of its turns carries at first
    FADED: Final = 0.9  # the share of the cooling after which the prices are true
    LENIENCY: Final = 0.1  # the share of its weight that a station has at first, if it is let off
    LENIENT_UNTIL: Final = 0.3
    SMOOTHING: Final = (4.0, 0.1)  # in empty legs: the width of the smooth makespan at a run's start and end

    # The scheduler's part in the search over plans.
    PLAN_SMOOTHING: Final = 0.3  # in empty legs: the width of the smooth makespan
    PROPOSAL_RUNS: Final = 10
    PROPOSAL_MOVES: Final = 100  # a run so short that it mostly changes one thing
