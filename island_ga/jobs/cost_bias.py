"""Prices that lean away from the true ones while a schedule is hot, and come back to them as it cools.

The true cost sees only a station's last turn, so nothing speaks for an earlier turn that has slack. And a station whose
waiting is dear is served first from the start, though the best schedule may let it wait.
"""

import numpy as np

from ...planning.scheduling.timing import TRAVEL, Model
from ..problem import CostBias

THRIFT = 0.25  # travel counts so much more at first
URGENCY = 0.03  # the share of a station's weight that each of its turns carries at first
FADED = 0.9  # the share of the cooling after which the prices are true
LENIENCY = 0.1  # the share of its weight that a station has at first, if it is let off
LENIENT_UNTIL = 0.3


def biased(model: Model, bias: CostBias) -> Model:
    """Half of all seeds also let off half of the stations. The seed 0 never does."""
    strength = max(0, 1 - bias.done / FADED) ** 2
    weights, price = model.weights.copy(), model.price + URGENCY * strength * model.turn_price
    weights[TRAVEL] *= 1 + THRIFT * strength
    if bias.seed & 1 and bias.done < LENIENT_UNTIL:
        last = model.last_turns[:, 0]
        let_off = last[np.random.default_rng(bias.seed).random(len(last)) < 0.5]
        price[let_off] -= model.turn_price[let_off] * (1 - LENIENCY ** (1 - bias.done / LENIENT_UNTIL))
    return model._replace(weights=weights, price=price)
