"""The checked settings of a shift: how it is planned, and when it is replanned."""

import math
from dataclasses import dataclass, field, replace

from ...datasets.errors import InputError, check_number
from ...datasets.limits import MOST_PLANNED_JOBS
from ...island_ga.method import Method
from ...planning.execution.job_status import NEVER
from ..options import ShiftOptions, method_of
from ..solving.run import Run
from ..teams.budget import Budget, budget_of

REPLANNING_S = 1  # the default budget of one replanning
EVERY_S = 120  # the default time between two replannings
HORIZON = 8  # the default number of jobs for each vehicle that the thesis's methods see
RULES = ("nearest", "sequential", "grouping")  # the methods that do not search
MOST_LIVING_JOBS = 1500  # later jobs join the living schedule as earlier ones are done, which bounds time and memory


@dataclass(frozen=True)
class ShiftSettings:
    """The budget is that of one replanning. Raises `InputError` for a setting that is out of range."""

    method: Method
    budget: Budget
    seed: int
    islands: int | None
    noise: float
    replan: bool
    every_s: float | None
    horizon: int | None
    vehicle_actors: int | None = field(default=None, compare=False)  # it changes no result
    latency_s: float = 0
    mtbf_s: float | None = None
    mttr_s: float | None = None

    def __post_init__(self) -> None:
        check_number("noise", self.noise, 0, 10)
        if not isinstance(self.replan, bool):
            raise InputError(f"replan must be true or false, not {self.replan!r}.")
        if self.every_s is not None:
            check_number("replan_every", self.every_s, 0, 1e9)
        if self.horizon is not None:
            check_number("horizon", self.horizon, 1, whole=True)
        if self.vehicle_actors is not None:
            check_number("vehicle_actors", self.vehicle_actors, 1, whole=True)
        check_number("latency", self.latency_s, 0, 1e9)
        if (self.mtbf_s is None) != (self.mttr_s is None):
            raise InputError("Random breakdowns need both mtbf and mttr, the mean times between and of repairs.")
        if self.mtbf_s is not None:
            check_number("mtbf", self.mtbf_s, 1, 1e9)
            check_number("mttr", self.mttr_s, 0, 1e9)
        if self.every_s and not self.replan:
            raise InputError("Replanning every so many seconds cannot go with no replanning.")
        self.run(0)

    @property
    def lives(self) -> bool:
        """Whether a living schedule is kept, of which only the near part gets paths."""
        return self.replan and self.horizon is None and self.method.name in ("islands", "policy")

    def most_jobs(self, vehicles: int) -> float:
        """About how many jobs one replanning sees."""
        if self.lives:
            return max(MOST_LIVING_JOBS, HORIZON * vehicles)
        return min((self.horizon or (HORIZON if self.replan else math.inf)) * vehicles, MOST_PLANNED_JOBS)

    @property
    def every_ms(self) -> int:
        """The time between two periodic replannings, or NEVER if there are none."""
        every_s = EVERY_S if self.every_s is None else self.every_s
        return math.ceil(1000 * every_s) if every_s and self.replan else NEVER

    @property
    def skips_idle_periods(self) -> bool:
        """Whether a periodic replanning waits until a further job is near. Without noise, a rule learns nothing."""
        return self.every_s is None and not self.noise and self.method.name in RULES

    def run(self, number: int) -> Run:
        """The run of the replanning with this number. The first plan is number 0."""
        method = replace(self.method, seeded=True) if number and self.method.name == "ga" else self.method
        seed = (self.seed + number * 1_000_003) % 2**63 if number else self.seed
        return Run(method, Budget(self.budget.total, self.budget.timed), seed, self.islands)


def settings_of(options: ShiftOptions) -> ShiftSettings:
    """Return the settings that these options ask for. Raises `InputError` for a bad option."""
    return ShiftSettings(
        method_of(options),
        budget_of(options["time"], options["generations"], Budget(REPLANNING_S, True)),
        options["seed"],
        options["islands"],
        options["noise"],
        options["replan"],
        options["replan_every"],
        options["horizon"],
        options["vehicle_actors"],
        options["latency"],
        options["mtbf"],
        options["mttr"],
    )
