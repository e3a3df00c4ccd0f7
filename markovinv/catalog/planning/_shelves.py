"""`Shelves`: the stock of many items, which meets given demands by the model's own step."""

import numpy as np

from markovinv._numbers import Array
from markovinv.core import Draw, replaying
from markovinv.distributions import poisson
from markovinv.inventory import PeriodicReview, model_of


class Shelves:
    """Shelves that start empty, share one shelf life, and sell their oldest units first."""

    def __init__(self, shape: tuple[int, ...], lost_sales: bool, shelf_life: int | None) -> None:
        # The law of demand is never drawn from, and with no lead time an order is a delivery.
        system = PeriodicReview(poisson(1), lost_sales=lost_sales, shelf_life=shelf_life)
        self._model = model_of(system)
        self._state = self._model.first_state()
        self.net_stock = np.zeros(shape)

    def step(self, delivery: Array, demand: Array) -> dict[str, Array]:
        """The flows of a period that opens with this delivery."""
        shape = self.net_stock.shape
        draw = Draw(replaying([np.broadcast_to(demand, shape)]))
        self._state, flows = self._model.step(self._state, np.broadcast_to(delivery, shape), draw)
        self.net_stock = flows["on_hand"] - flows["backorders"]
        return flows
