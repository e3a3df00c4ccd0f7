"""A system, a policy, a state and the measures in words, for the commands and the pages."""

from typing import Any

from markovinv.chain import MarkovChain, number_text
from markovinv.distributions import Distribution, compound_poisson, describe, is_bounded, is_scipy
from markovinv.inventory import (
    MEANINGS,
    BaseStock,
    FixedQuantity,
    PeriodicReview,
    Policy,
    Seasonal,
    is_standard,
)

_MOST_LISTED = 12
_OVER_TIME = {
    "period_service_level": "share of time with no backorders",
    "ready_rate": "share of time with stock on hand",
    "on_hand": "mean units on hand",
    "backorders": "mean units owed",
    "on_order": "mean units on order",
}
METHODS_IN_WORDS = {
    "normal": "normal demand, and an order exactly at s (Silver, Pyke and Peterson)",
    "normal_corrected": "normal demand, with the undershoot and earlier backorders (de Kok)",
    "gamma": "the same with gamma demand",
    "normal_review": "normal demand, where s must cover the review period and the lead time",
}


def meanings(system: Any) -> dict[str, str]:
    """The measures that this system has, each with what it means there."""
    if not isinstance(system, PeriodicReview):
        return MEANINGS | _OVER_TIME
    if system.shelf_life:
        return MEANINGS | {"waste": "units a period thrown away"}
    return dict(MEANINGS)


def phase_columns(system: Any) -> list[str]:
    """The measures that a table of phases shows."""
    names = "fill_rate", "ready_rate", "on_hand", "shortage", "order_frequency", "waste"
    return [name for name in names if name in meanings(system)]


def system_in_words(system: Any, demand_origin: str | None = None) -> dict[str, str]:
    if isinstance(system, PeriodicReview):
        every = "period" if system.review_period == 1 else f"{system.review_period} periods"
        demand = system.demand
        review = f"every {every}, after deliveries and before demand"
    else:
        demand = compound_poisson(system.rate, system.size)
        review = "after every customer; customers arrive at random, and means are over time"
    words = {
        "Demand": _demand_in_words(demand, demand_origin),
        "Review": review,
        "Lead time": _lead_time_in_words(system),
        "Shortages": "lost" if system.lost_sales else "backordered, and served first on delivery",
    }
    if life := getattr(system, "shelf_life", None):
        first = "oldest" if system.issue == "fifo" else "newest"
        periods = "periods" if life > 1 else "period"
        words["Shelf life"] = (
            f"{life} {periods}, counting that of delivery; the {first} units are sold first"
        )
    return words


def _demand_in_words(demand: Any, origin: str | None) -> str:
    if isinstance(demand, Distribution):
        is_independent = demand._law.is_independent
        relation = (
            "independent between periods" if is_independent else "with an error that all share"
        )
        return (
            f"{origin or demand}; mean {number_text(demand.mean)} and variance "
            f"{number_text(demand.variance)} a period, {relation}"
        )
    means = _first_few([number_text(one.mean) for one in demand.demands])
    count = len(demand.demands)
    moves = "in a cycle" if isinstance(demand, Seasonal) else "that follow a Markov chain"
    return (
        f"{origin or 'by phase'}; {count:,} phases {moves}, with means {means}; "
        f"mean {number_text(demand.mean)} a period"
    )


def _first_few(texts: list[str]) -> str:
    if len(texts) > _MOST_LISTED:
        texts = [*texts[:_MOST_LISTED], "…"]
    return ", ".join(texts)


def listed_lead_time(system: Any) -> Any:
    time = system.lead_time
    return time.to_dict() if isinstance(time, Distribution) else time


def _lead_time_in_words(system: Any) -> str:
    time = listed_lead_time(system)
    if isinstance(time, dict) or is_scipy(time):
        order = "between orders" if system.lost_sales else "of demand, with no overtaking"
        if is_scipy(time):
            return f"random, and independent {order}: {describe(time)}"
        chances = [f"{value} ({number_text(p)})" for value, p in time.items()]
        return f"random, and independent {order}: {_first_few(chances)}"
    if not isinstance(system, PeriodicReview):
        return f"{time} from order to delivery"
    if time == 0:
        return "0: an order arrives at once, before that period's demand"
    return f"{time}: an order placed in period t arrives at the start of period t + {time}"


def policy_in_words(policy: Policy) -> str:
    position = "the position (net stock + on order)"
    cap = f", but at most {policy.max_order} at a time" if policy.max_order else ""
    if isinstance(policy, BaseStock):
        return f"base stock: order to bring {position} up to {policy.S}{cap}"
    trigger = f"when {position} is at or below {policy.s}"
    if isinstance(policy, FixedQuantity):
        return f"{trigger}, order enough batches of {policy.Q} to get above it{cap}"
    packs = f" in whole packs of {policy.pack}" if policy.pack > 1 else ""
    return f"{trigger}, order up to {policy.S}{packs}{cap}"


def state_in_words(system: Any, policy: Any, chain: MarkovChain, after_order: bool) -> str:
    when = "just after ordering" if after_order else "at a review, before ordering"
    lowest = chain.states[0]
    is_periodic = isinstance(system, PeriodicReview)
    if not is_standard(system):
        what = f"{_general_state(system, after_order)} {when}"
    elif isinstance(lowest, tuple):
        what = f"(stock on hand, then the orders under way from oldest to newest) {when}"
    elif system.lost_sales:
        what = f"the stock on hand {when}"
    else:
        step = system.demand if is_periodic else system.size
        is_cut = lowest <= policy.s if after_order else not is_bounded(step)
        what = f"the position {when}"
        if is_cut:
            what += f", where {lowest} means {lowest} or lower"
    one_step = "review period" if is_periodic else "customer"
    return f"{what}. One step is one {one_step}."


def _general_state(system: Any, after_order: bool) -> str:
    """What a state lists, in a system with phases or a shelf life."""
    parts = [] if isinstance(system.demand, Distribution) else ["phase"]
    if not (system.shelf_life or system.lost_sales):
        return "(phase, position)"
    if system.shelf_life:
        owed = "" if system.lost_sales else " with backorders negative"
        parts.append(f"stock of each age from oldest to newest{owed}")
    else:
        parts.append("stock on hand")
    # Before ordering, the newest order under way is already a review period old.
    newest_age = 0 if after_order else system.review_period
    if system.lead_time > newest_age:
        parts.append("the orders under way from oldest to newest")
    return f"({', then '.join(parts)})"
