"""The annealer as Python calls it: its scratch space for one model, and the schedule that it stands at."""

import numpy as np

from ...datasets.instance import Array
from ...datasets.numbering import PICKUP
from ...planning.scheduling.leg_table import leg_times
from ...planning.scheduling.retiming import new_undo_log
from ...planning.scheduling.slack import new_slack
from ...planning.scheduling.timing import END, Model, evaluate, new_timing
from .annealing import Work, adopt
from .moves import new_current
from .penalties import Penalties


def new_work(model: Model, penalties: Penalties, leeway: float = 0, queue_price: float = 0) -> Work:
    current, scratch = new_current(model), (new_timing(model), new_slack(model), new_undo_log(model))
    return Work(current, *scratch, penalties, current.after.copy(), float(leeway), float(queue_price))


def load(model: Model, work: Work, after: Array) -> bool:
    """Time a schedule, and make it the current one. Returns False if it breaks a rule."""
    work.current.after[:] = after
    if evaluate(model, work.current.after, work.timing) == np.inf:
        return False
    adopt(model, work.current, work.timing, work.slack)
    return True


def in_turn(model: Model, work: Work) -> Array:
    """The current places, by the time at which a vehicle leaves each for a job. A route's end has its own time."""
    current, timing = work.current, work.timing
    leaves_ms, linked = current.free_ms.copy(), np.flatnonzero(current.after != END)
    jobs = current.after[linked]
    leaves_ms[linked] = timing.time_ms[PICKUP::2][jobs] - leg_times(
        model.approach, timing.profile[linked], linked, jobs
    )
    return np.argsort(leaves_ms, kind="stable")


def jobs_only(model: Model) -> Model:
    """The model without the prices that only bite once a slack is used up: those of stations and of due times.

    Its slack ends where a priced job would be delayed.
    """
    price = model.price - model.turn_price * model.is_last_turn
    return model._replace(price=price, is_last_turn=price > 1e-9, has_due_times=False)
