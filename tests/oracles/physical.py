"""An inventory system played out period by period, over every physical state it can reach.

It follows the order of events literally, remembers what the measures ask about, and shares no code
or formula with markovinv. Demand is a short list of probabilities.
"""

from collections import Counter, defaultdict

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import spsolve


class Physical:
    """A state is (phase, net stock, the orders due, lost since delivery, lost since slot).

    Backorders past `deepest` are forgiven, which keeps a capped system finite.
    """

    def __init__(self, pmf, policy, lead_time, review_period, lost_sales, deepest=10**9):
        self.pmf, self.policy, self.lost_sales, self.deepest = pmf, policy, lost_sales, deepest
        self.lead_time, self.review_period = lead_time, review_period

    def start(self, stock):
        return 0, stock, (0,) * self.lead_time, False, False

    def order(self, position):
        policy, units = self.policy, 0
        cap = getattr(policy, "max_order", None) or 10**9
        while position <= policy.s and units + policy.pack <= min(policy.S - position, cap):
            units += policy.pack
        return units

    def period(self, state):
        """For each demand: its chance, the next state, and a record of what happened."""
        phase, net, due, lost_in_cycle, lost_in_window = state
        position = net + sum(due)
        ordered = self.order(position) if phase == 0 else 0
        arriving, *due = (*due, ordered)
        facts = {"orders": ordered > 0, "ordered": ordered, "on_order": sum(due)}
        if ordered:
            facts["undershoot", self.policy.s - position] = 1
        if arriving:
            in_time = not lost_in_cycle if self.lost_sales else net >= 0
            facts.update(arrivals=1, in_time=in_time, safety=net)
            lost_in_cycle = False
        if phase == self.lead_time % self.review_period:
            facts.update(windows=1, good=not lost_in_window if self.lost_sales else net >= 0)
            lost_in_window = False
        net += arriving
        for demand, chance in enumerate(self.pmf):
            if chance:
                short = demand - min(demand, max(net, 0))
                left = max(net - demand, 0 if self.lost_sales else -self.deepest)
                lost = self.lost_sales and short > 0
                flags = lost_in_cycle or lost, lost_in_window or lost
                after = (phase + 1) % self.review_period, left, tuple(due), *flags
                happened = {"demand": demand, "shortage": short, "stockout": short > 0}
                happened.update(on_hand=max(left, 0), backorders=max(-left, 0), ready=left > 0)
                yield chance, after, {**facts, **happened, ("net_stock", left): 1}

    def _explore(self, stock, until_stockout=False):
        states, numbers, links, records = [self.start(stock)], {self.start(stock): 0}, [], []
        for number, state in enumerate(states):
            records.append(Counter())
            for chance, after, facts in self.period(state):
                records[-1].update({name: chance * value for name, value in facts.items()})
                if not (until_stockout and facts["stockout"]):
                    if after not in numbers:
                        numbers[after] = len(states)
                        states.append(after)
                    links.append((chance, number, numbers[after]))
        chances, rows, columns = zip((0, 0, 0), *links, strict=True)
        matrix = sparse.csr_array((chances, (rows, columns)), shape=(len(states),) * 2, dtype=float)
        matrix.eliminate_zeros()
        return matrix, records

    def long_run(self):
        matrix, records = self._explore(self.policy.S)
        mean = defaultdict(float)
        for weight, record in zip(_long_run_from_first(matrix), records, strict=True):
            for name, value in record.items():
                mean[name] += weight * value

        def per(name, base):
            return mean[name] / mean[base] if mean[base] else None

        def table(kind):
            return {key[1]: p for key, p in mean.items() if key[0] == kind and p}

        return {
            "fill_rate": 1 - (per("shortage", "demand") or 0),
            "cycle_service_level": per("in_time", "arrivals"),
            "period_service_level": per("good", "windows"),
            "ready_rate": mean["ready"],
            **{name: mean[name] for name in ("on_hand", "backorders", "on_order", "shortage")},
            "order_frequency": mean["orders"],
            "order_size": per("ordered", "orders"),
            "safety_stock": per("safety", "arrivals"),
            "undershoot": {k: p / mean["orders"] for k, p in table("undershoot").items()},
            "net_stock": table("net_stock"),
        }

    def first_periods(self, stock, count, until_stockout=False):
        """For each period, the means of all that is recorded."""
        matrix, records = self._explore(stock, until_stockout)
        weights, periods = np.eye(1, len(records))[0], []
        names = "on_hand", "backorders", "shortage", "stockout"
        for _ in range(count):
            periods.append({name: weights @ [record[name] for record in records] for name in names})
            weights = weights @ matrix
        return periods

    def mean_time_to_stockout(self, stock):
        matrix, records = self._explore(stock, until_stockout=True)
        labels, leaking = _classes(matrix)
        ending = {
            label for label, record in zip(labels, records, strict=True) if record["stockout"]
        }
        return np.inf if set(labels) - leaking - ending else _visits_from_first(matrix).sum()


def _classes(matrix):
    """The label of each state's class, and the labels of the classes that can be left."""
    labels = connected_components(matrix, connection="strong")[1]
    rows, columns = matrix.nonzero()
    return labels, set(labels[rows][labels[rows] != labels[columns]])


def _visits_from_first(matrix):
    size = matrix.shape[0]
    return np.atleast_1d(spsolve((sparse.eye_array(size) - matrix).T.tocsc(), np.eye(1, size)[0]))


def _long_run_from_first(matrix):
    labels, leaking = _classes(matrix)
    transient = np.flatnonzero(np.isin(labels, list(leaking)))
    entered = np.eye(1, len(labels))[0]
    if len(transient):
        entered = _visits_from_first(matrix[transient][:, transient]) @ matrix[transient]
    weights = np.zeros(len(labels))
    for label in set(labels) - leaking:
        members = np.flatnonzero(labels == label)
        until_return = matrix[members][:, members].multiply(np.arange(len(members)) > 0)
        visits = _visits_from_first(until_return.tocsr())
        weights[members] = visits / visits.sum() * entered[members].sum()
    return weights
