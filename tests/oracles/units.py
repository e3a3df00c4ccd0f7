"""Networks played out unit by unit. Nothing here uses a distribution or markovinv's recursion."""

import heapq
import itertools
from collections import defaultdict, deque

import numpy as np


class Place:
    def __init__(self, location, policy, position):
        self.location, self.policy = location, policy
        self.stock, self.position, self.waiting = max(position, 0), position, deque()
        self.changed = 0.0
        self.sums = defaultdict(float)

    def tally(self, now):
        owed = sum(units for _, units, _ in self.waiting)
        span, self.changed = now - self.changed, now
        self.sums["on_hand"] += span * self.stock
        self.sums["backorders"] += span * owed
        self.sums["ready_rate"] += span * (self.stock > 0)
        self.sums["customer_backorders"] += span * sum(who is None for who, _, _ in self.waiting)


def simulate(locations, policies, stretch, stretches, seed):
    """For each location and measure, its mean over each stretch of time after a first one."""
    rng, events, numbers = np.random.default_rng(seed), [], itertools.count()
    places = {}
    for one in locations:
        policy = policies[one.name]
        # Any start forgets itself. A level below 0 starts at 0, and is reached by not ordering.
        places[one.name] = Place(one, policy, max(policy.S, 0))

    def plan(time, action, *arguments):
        heapq.heappush(events, (time, next(numbers), action, arguments))

    def serve(now, place):
        while place.waiting and place.stock >= place.waiting[0][1]:
            who, units, since = place.waiting.popleft()
            place.stock -= units
            place.sums["asked"] += 1
            place.sums["fill_rate"] += since == now
            place.sums["mean_wait"] += now - since
            if who:
                plan(now + who.location.lead_time, arrive, who, units)

    def arrive(now, place, units):
        place.tally(now)
        place.stock += units
        serve(now, place)

    def ask(now, place, who, units):
        place.tally(now)
        place.waiting.append((who, units, now))
        serve(now, place)
        location = place.location
        if rng.random() < location.repaired:
            plan(now + rng.exponential(location.repair_time), arrive, place, units)
            return
        place.position -= units
        lot = max(place.policy.span, units)
        while place.position <= place.policy.S - lot:
            place.position += lot
            if location.supplier is None:
                plan(now + location.lead_time, arrive, place, lot)
            else:
                ask(now, places[location.supplier], place, lot)

    def customer(now, place):
        ask(now, place, None, 1)
        plan(now + rng.exponential(1 / place.location.rate), customer, place)

    for place in places.values():
        if place.location.rate:
            plan(rng.exponential(1 / place.location.rate), customer, place)
    means = defaultdict(list)
    for end in stretch * np.arange(1, stretches + 2):
        while events[0][0] < end:
            time, _, action, arguments = heapq.heappop(events)
            action(time, *arguments)
        for name, place in places.items():
            place.tally(end)
            asked = place.sums.pop("asked")
            for measure, total in place.sums.items():
                is_per_demand = measure in ("fill_rate", "mean_wait")
                means[name, measure].append(total / (asked if is_per_demand else stretch))
            place.sums.clear()
    return {key: np.array(values[1:]) for key, values in means.items()}


def periodic_line(pmf, lead_times, levels):
    """The exact means of each stage, from the customers up, by playing out every run of demands.

    Base stock forgets all that is older than the sum of the lead times, so short runs suffice.
    """
    means = [defaultdict(float) for _ in levels]
    for demands in itertools.product(np.flatnonzero(pmf), repeat=sum(lead_times) + 2):
        chance = np.prod([pmf[units] for units in demands])
        stock, owed = list(levels), [0] * len(levels)
        due = [deque([0] * time) for time in lead_times]
        for ordered, demand in itertools.pairwise([0, *demands]):
            shipped, at_once = ordered, {}
            for stage in reversed(range(len(levels))):
                due[stage].append(shipped)
                stock[stage] += due[stage].popleft()
                asked = ordered if stage else demand
                shipped = min(stock[stage], owed[stage] + asked)
                at_once[stage] = max(shipped - owed[stage], 0)
                stock[stage] -= shipped
                owed[stage] += asked - shipped
        for stage, found in enumerate(means):
            found["on_hand"] += chance * stock[stage]
            found["backorders"] += chance * owed[stage]
            found["ready_rate"] += chance * (stock[stage] > 0)
            found["period_service_level"] += chance * (owed[stage] == 0)
            found["fill_rate"] += chance * at_once[stage] / np.dot(pmf, range(len(pmf)))
    return means
