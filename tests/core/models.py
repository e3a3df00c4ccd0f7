"""Models as a user writes them: with public names alone. Each runs plain and vectorized."""

import numpy as np

import markovinv as mi


class Shop(mi.Model):
    """Lost sales, with a lead time of 2."""

    start = {"stock": 0, "due": 0}
    actions = range(13)

    def __init__(self, demand=None, vectorized=False):
        self.demand, self.vectorized = demand or mi.poisson(4), vectorized

    def allowed(self, state, order):
        return state.stock + state.due + order <= 20

    def step(self, state, order, draw):
        sold, lost = draw.split(self.demand, state.stock)
        left = state.stock - sold
        flows = {"demand": sold + lost, "served": sold, "lost": lost, "on_hand": left}
        return {"stock": left + state.due, "due": order}, flows


def base_stock(S):
    return lambda state: np.maximum(S - state.stock - state.due, 0)


class Item(mi.Model):
    """What the three below share. `due` has the orders of the last L periods, oldest first."""

    def __init__(self, case, vectorized, deepest=None, highest=14):
        self.case, self.vectorized, self.deepest, self.highest = case, vectorized, deepest, highest
        self.demand = case.get("demand_pmf") or {case["constant_demand"]: 1}
        self.start = {"stock": 0, "due": (0,) * case["lead_time"]}
        self.actions = range(highest + (deepest or 0) + 1)

    def allowed(self, state, order):
        return (order == 0) | (state.stock + sum(state.due) + order <= self.highest)

    def ending(self, stock, demand, closing, order):
        """The next stock and the flows, from the stock that met the demand and what is left."""
        served = np.clip(stock, 0, demand)
        flows = {
            "demand": demand,
            "served": served,
            "lost": closing - (stock - demand),
            "on_hand": np.maximum(closing, 0),
            "backorders": np.maximum(-closing, 0),
            "orders": order > 0,
        }
        return closing if self.deepest is None else np.maximum(closing, -self.deepest), flows

    def plainly(self, stock, order, draw):
        demand = draw(self.demand)
        closing = np.maximum(stock - demand, 0) if self.case["lost_sales"] else stock - demand
        return self.ending(stock, demand, closing, order)


class PartialBackorders(Item):
    def step(self, state, order, draw):
        arriving, *due = *state.due, order
        stock, demand = state.stock + arriving, draw(self.demand)
        short = demand - np.clip(stock, 0, demand)
        closing = stock - demand + short - draw.binomial(short, self.case["wait"])
        if self.case["limit"] is not None:
            closing = np.maximum(closing, -self.case["limit"])
        stock, flows = self.ending(stock, demand, closing, order)
        return {"stock": stock, "due": due}, flows


class Disruptions(Item):
    def __init__(self, *arguments, **options):
        super().__init__(*arguments, **options)
        self.start["up"] = 1

    def allowed(self, state, order):
        return super().allowed(state, order) & ((state.up == 1) | (order == 0))

    def step(self, state, order, draw):
        order = order * state.up
        arriving, *due = *state.due, order
        stock, flows = self.plainly(state.stock + arriving, order, draw)
        up = draw.binomial(1, np.where(state.up, 1 - self.case["fail"], self.case["recover"]))
        return {"stock": stock, "due": due, "up": up}, flows


class RandomYield(Item):
    """A review knows the yield of the day's delivery, so that is drawn at the end of a step."""

    def __init__(self, *arguments, **options):
        super().__init__(*arguments, **options)
        self.start["due"] = self.start["due"][1:]

    def step(self, state, order, draw):
        arriving, *due = *state.due, order
        good = draw.binomial(arriving, self.case["good"])
        at_once = good if self.case["lead_time"] == 0 else 0
        stock, flows = self.plainly(state.stock + at_once, order, draw)
        return {"stock": stock + good - at_once, "due": due}, flows
