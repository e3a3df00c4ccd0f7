"""Reference numbers, none of them computed by markovinv.

published.json, perishables.json, optimal.json, models.json and networks.json name their sources.
systems.json, general.json and the keys that begin with "computed" come from separate programs.
chains.json holds small chains of kinds that are easy to get wrong, where null means infinite.
"""

import json
from pathlib import Path

import markovinv as mi


def _load(name):
    return json.loads(Path(__file__).with_name(name).read_text(encoding="utf-8"))


PUBLISHED = _load("published.json")
CHAINS = _load("chains.json")
GENERAL = _load("general.json")
OPTIMAL = _load("optimal.json")
MODELS = _load("models.json")
NETWORKS = _load("networks.json")
PERISHABLES = _load("perishables.json")


def cases(*groups):
    return [case for case in _load("systems.json") if case["group"] in groups]


def system_of(case):
    given = dict(case["system"])
    if isinstance(given["lead_time"], dict):
        given["lead_time"] = {int(time): p for time, p in given["lead_time"].items()}
    if "rate" in given:
        return mi.ContinuousReview(**given)
    demand = dict(given.pop("demand"))
    kind = demand.pop("kind")
    return mi.PeriodicReview(getattr(mi, kind, mi.Distribution)(**demand), **given)


def policy_of(case):
    given = dict(case["policy"])
    return getattr(mi, given.pop("kind"))(**given)


def general_case(case):
    """The system of a row of general.json, and its policies."""
    pmfs, switch = case["pmfs"], case["switch"]
    demand = mi.Seasonal(pmfs) if switch is None else mi.Modulated(switch, pmfs)
    names = "lead_time", "review_period", "lost_sales", "shelf_life", "issue"
    system = mi.PeriodicReview(demand, **{name: case[name] for name in names})
    return system, [policy_of({"policy": given}) for given in case["policies"]]
