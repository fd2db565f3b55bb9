"""The tuning constants of the method `islands`, in one place. One set serves every kind of instance.

Kernels read them when they are compiled, so they are no settings of a run: to try another value, change it here.
The path planner's own few stand at the top of `neighbourhood_search` and `rolling_horizon`, a layer below.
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
    ISLAND_OFFSET: Final = 11  # generations by which the windows of neighbouring islands lie apart
    NEAR: Final = 0.1  # two genomes that differ in less than this share of their links compete for one place

    # Simulated annealing on jobs.
    FOUNDER_HEAT: Final = 1.2  # in units: where a founder's temperature starts
    CHILD_HEAT: Final = 0.5
    COLD: Final = 0.07  # in units: where every run ends
    WARM_START: Final = 0.6  # how far into its cooling a run begins that starts from a given schedule
    LEEWAY: Final = 0.4  # in units: by how much more than the whole move may cost, a part of it may
    MOVES_PER_PAIR: Final = 400  # of jobs: beyond that length, more runs are better than longer ones
    NEIGHBOURS: Final = 32  # the nearest places after which a job is tried
    LINK_DRAWS: Final = 8  # tries for a move's first link
    LENGTH_DRAWS: Final = 4  # tries for the lengths of its two runs
    LONGEST_RUN: Final = 5
    BLIND: Final = 16  # one in so many moves goes on though it fails the filters, which are rules of thumb
    HOPEFUL: Final = 0.02  # the share of moves that pass the filters as if they would gain all penalties
    UNFILTERED: Final = 20.0  # over the square of the number of places: the share of moves that meet no filter at all

    # Simulated annealing on tours. Here a unit is the mean distance to a city's five nearest.
    TOUR_HEAT: Final = (0.5, 0.25, 0.012)  # where a founder starts, where a child starts, and where both end
    TOUR_NEIGHBOURS: Final = 16
    TOUR_MOVES_PER_PAIR: Final = 200

    # Regions of a large schedule.
    WINDOW_PLACES: Final = (200, 5)  # the least places in a window of time: in all, and for each vehicle
    WINDOW_STRIDE: Final = 0.45  # of its length: how far the window moves with each generation
    ANCHORED: Final = 0.1  # windows are used if the rules, not the vehicles, set the time of this share of jobs
    WHOLE_SHARE: Final = 0.25  # of generations still work on the whole schedule then
    NEAR_SHARE: Final = 0.4  # of generations work on the first window, in replanning

    # The cost bias, which fades as a run cools.
    THRIFT: Final = 0.25  # travel counts so much more at first
    URGENCY: Final = 0.04  # the share of a station's weight that each of its turns carries at first
    LONG_STATION: Final = (50, 1.2)  # beyond so many turns at a station, that share grows with this power of them
    FADED: Final = 0.9  # the share of the cooling after which the prices are true
    LENIENCY: Final = 0.1  # the share of its weight that a station has at first, if it is let off
    LENIENT_UNTIL: Final = 0.3
    WIDEST: Final = 4.0  # in empty legs: the width of the smooth makespan at a run's start
    # By the run's seed: the weight of the mean end of a route beside it, and that width at the run's end.
    SMOOTHINGS: Final = ((1.0, 0.1), (0.3, 0.1), (0.0, 0.1), (0.3, 1.0), (0.0, 4.0))

    # How a plan's budget is shared out. A long plan is one that is made by a rolling horizon.
    SEARCH_SHARE: Final = 0.5  # of the time is for the islands, and a thousandth more for each job
    LONG_SEARCH_SHARE: Final = 0.62
    LEAST_SEARCH_SHARE: Final = 0.55  # of the time to spare after the first plan, however long that plan took
    LONG_POLISH_SHARE: Final = 0.04  # of the time is for the end of a long plan
    ROUNDS: Final = 8  # how often the islands' elites are planned
    LONG_ROUNDS: Final = 3
    ELITE_PLANS: Final = 4  # for each shard in a round
    ELITE_SHARE: Final = 0.125  # the most of the search's time that those plans may take
    MEETING_S: Final = 0.5  # between two meetings of the planners
    MEETING_TRIES: Final = 50  # the same, under a budget of generations
    POLISH_HEAT: Final = 0.5  # at first, as a share of a child's temperature

    # The delays that traffic is expected to add.
    OWN_DELAY: Final = 0.3  # of a leg's expected delay is its own past delay; the rest is the mean of all legs
    CAUTION: Final = (0.5, 1.0)  # how much of that delay the islands count, in turn
    LONG_CAUTION: Final = (1.6,)
    ROLLING_CAUTION: Final = 1.0  # and how much the planner counts on the legs beyond its horizon

    # The scheduler's part in the search over plans.
    PLAN_SMOOTHING: Final = 0.3  # in empty legs: the width of the smooth makespan
    PROPOSAL_RUNS: Final = 10
    PROPOSAL_MOVES: Final = 100  # a run so short that it mostly changes one thing
    RESCHEDULING_SHARE: Final = 0.3  # of a step of the rolling horizon goes into annealing the jobs beyond it
    RESCHEDULING_HEAT: Final = (1.5, 0.1)  # as multiples of COLD: at the start and at the end of that
    RESCHEDULING_MOVES: Final = 5000  # between two looks at the clock
