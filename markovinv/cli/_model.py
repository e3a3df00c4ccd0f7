"""The options for the system, the policy, the costs and the search, and what they say in words."""

from dataclasses import dataclass, fields, replace
from enum import StrEnum
from typing import Annotated, Any

from markovinv._errors import InputError
from markovinv._numbers import parse_number, shown
from markovinv.cli._demand import DescribedDemand, ForecastTiming, for_each_phase
from markovinv.cli._options import option, parameter, probabilities, whole
from markovinv.inventory import (
    TARGETS,
    BaseStock,
    ContinuousReview,
    Costs,
    FixedQuantity,
    MinMax,
    Modulated,
    PeriodicReview,
    PhasedDemand,
    Policy,
    System,
    policy_fields,
    policy_from,
)
from markovinv.report import listed_lead_time, policy_in_words, system_in_words
from markovinv.search import implied_family

_SYSTEM = "System"
_POLICY = "Policy: give -s and -S, -s and -Q, or -S alone"
_LOTS = "Order sizes"
_COSTS = "Costs"


@dataclass(frozen=True)
class SystemOptions:
    lead_time: Annotated[
        str,
        option(
            _SYSTEM, "-L --lead-time", "Periods to delivery: 2, or 2:0.7,3:0.3. Default: 0.", "N"
        ),
    ] = "0"
    review_period: Annotated[
        str, option(_SYSTEM, "-R --review-period", "Periods between reviews. Default: 1.", "N")
    ] = "1"
    lost_sales: Annotated[
        bool, option(_SYSTEM, "--lost-sales", "Unmet demand is lost. Default: it is backordered.")
    ] = False

    continuous: Annotated[
        bool, option(_SYSTEM, "--continuous", "Review after every customer. -L may be a fraction.")
    ] = False

    shelf_life: Annotated[
        str | None, option(_SYSTEM, "--shelf-life", "Periods in which a unit can be sold.", "N")
    ] = None
    issue: Annotated[
        str,
        option(_SYSTEM, "--issue", "fifo sells the oldest first (the default), or lifo.", "RULE"),
    ] = "fifo"

    def ageing(self) -> dict[str, Any]:
        """The shelf life of a catalogue's items, which need not be whole."""
        text = self.shelf_life
        return {} if text is None else {"shelf_life": parameter("--shelf-life", text, False)}

    def read(self, demand: DescribedDemand, exact: bool) -> System:
        if self.shelf_life is None and self.issue != "fifo":
            raise InputError("--issue goes with --shelf-life, which is missing")
        if self.continuous:
            return self._continuous(demand, exact)
        life = self.shelf_life
        return PeriodicReview(
            demand.distribution,
            lead_time=demand.in_periods(read_lead_time(self.lead_time, exact)),
            review_period=whole("--review-period", self.review_period, least=1),
            lost_sales=self.lost_sales,
            shelf_life=None if life is None else whole("--shelf-life", life, least=1),
            issue=self.issue,
        )

    def timing(self, follows_periods: bool = False) -> ForecastTiming:
        """What a forecast must know of the system. Of several review periods, the longest counts.

        `follows_periods` is whether the answer follows the stock period by period, as a simulation
        does.
        """
        every = max(whole("--review-period", text, 1) for text in self.review_period.split(","))
        is_independent = (
            follows_periods or self.lost_sales or self.continuous or bool(self.shelf_life)
        )
        lead_time = read_lead_time(self.lead_time, exact=False, is_whole=not self.continuous)
        return ForecastTiming(lead_time, every, is_independent)

    def _continuous(self, demand: DescribedDemand, exact: bool) -> ContinuousReview:
        if self.review_period != "1":
            raise InputError("--continuous has no review period: leave out -R")
        if self.shelf_life is not None or isinstance(demand.distribution, PhasedDemand):
            raise InputError("--shelf-life and --season count periods: leave out --continuous")
        if demand.customers is None and not demand.origin.startswith("Poisson"):
            raise InputError(
                "--continuous needs demand customer by customer: give --mean alone, "
                "--rate with --size, or --history with --fit poisson"
            )
        rate, size = demand.customers or (demand.distribution.mean, 1)
        lead_time = demand.in_periods(read_lead_time(self.lead_time, exact, is_whole=False))
        return ContinuousReview(rate, size=size, lead_time=lead_time, lost_sales=self.lost_sales)


def read_lead_time(text: str, exact: bool, is_whole: bool = True) -> Any:
    if ":" in text:
        return probabilities("--lead-time", text, exact, is_whole)
    if is_whole:
        return whole("--lead-time", text, least=0)
    return parameter("--lead-time", text, exact)


@dataclass(frozen=True)
class LotOptions:
    quantity: Annotated[
        str | None, option(_LOTS, "-Q --quantity", "Order in batches of this size.", "N")
    ] = None
    pack: Annotated[str | None, option(_LOTS, "--pack", "For min-max: whole packs only.", "N")] = (
        None
    )
    max_order: Annotated[
        str | None,
        option(_LOTS, "--max-order", "The most units in one order; for optimize, also best.", "N"),
    ] = None

    def read(self) -> dict[str, int]:
        texts = {"Q": self.quantity, "pack": self.pack, "max_order": self.max_order}
        flags = {"Q": "-Q", "pack": "--pack", "max_order": "--max-order"}
        return {
            name: whole(flags[name], text, 1) for name, text in texts.items() if text is not None
        }


@dataclass(frozen=True)
class PolicyOptions:
    reorder_point: Annotated[
        str | None, option(_POLICY, "-s --reorder-point", "Order at or below this position.", "N")
    ] = None
    order_up_to: Annotated[
        str | None, option(_POLICY, "-S --order-up-to", "Order up to this position.", "N")
    ] = None

    def levels(self) -> dict[str, int]:
        texts = {"s": self.reorder_point, "S": self.order_up_to}
        return {name: whole(f"-{name}", text) for name, text in texts.items() if text is not None}

    def by_phase(self, lots: LotOptions, demand: DescribedDemand) -> Policy | list[Policy]:
        """With phases, -s, -S and -Q may each list a value for every phase."""
        texts = {"-s": self.reorder_point, "-S": self.order_up_to, "-Q": lots.quantity}
        columns = (for_each_phase(*named, demand.phases) for named in texts.items())
        policies = [
            PolicyOptions(s, S).read(replace(lots, quantity=Q))
            for s, S, Q in zip(*columns, strict=True)
        ]
        return policies if len(set(policies)) > 1 else policies[0]

    def read(self, lots: LotOptions) -> Policy:
        policy = policy_from(self.levels() | lots.read())
        if policy is None:
            raise InputError(
                "give the policy as -s 2 -S 6 (min-max), -s 4 -Q 6 (fixed quantity) "
                "or -S 14 (base stock)"
            )
        if lots.pack is not None and not isinstance(policy, MinMax):
            raise InputError("--pack goes with -s and -S. With -Q, the batch is the pack.")
        return policy


@dataclass(frozen=True)
class CostOptions:
    holding: Annotated[
        str | None, option(_COSTS, "--holding-cost", "Per unit on hand, per period.", "X")
    ] = None
    backorder: Annotated[
        str | None, option(_COSTS, "--backorder-cost", "Per unit owed, per period.", "X")
    ] = None
    shortage: Annotated[
        str | None, option(_COSTS, "--shortage-cost", "Per unit not served at once.", "X")
    ] = None
    stockout: Annotated[
        str | None, option(_COSTS, "--stockout-cost", "Per order that comes too late.", "X")
    ] = None
    order: Annotated[str | None, option(_COSTS, "--order-cost", "Per order.", "X")] = None
    unit: Annotated[str | None, option(_COSTS, "--unit-cost", "Per unit ordered.", "X")] = None
    waste: Annotated[str | None, option(_COSTS, "--waste-cost", "Per unit thrown away.", "X")] = (
        None
    )
    salvage: Annotated[
        str | None, option(_COSTS, "--salvage", "Got back per unit that expires.", "X")
    ] = None
    price: Annotated[str | None, option(_COSTS, "--price", "Revenue per unit sold.", "X")] = None

    def read(self, exact: bool) -> Costs | None:
        rates = {}
        for field in fields(self):
            text = getattr(self, field.name)
            if text is not None:
                is_income = field.name in ("price", "salvage")
                flag = f"--{field.name}" if is_income else f"--{field.name}-cost"
                rates[field.name] = parameter(flag, text, exact)
        return Costs(**rates) if rates else None


@dataclass(frozen=True)
class DescribedCase:
    """The demand, system and policy that an answer is about, to be given in words and as data."""

    demand: DescribedDemand
    system: Any
    policy: Policy | list[Policy]
    """One for all phases, or one for each."""

    def in_words(self) -> dict[str, str]:
        if isinstance(self.policy, Policy):
            return {**self.system_in_words(), "Policy": policy_in_words(self.policy)}
        by_phase = {f"Phase {i}": policy_in_words(one) for i, one in enumerate(self.policy)}
        return self.system_in_words() | by_phase

    def system_in_words(self) -> dict[str, str]:
        return system_in_words(self.system, self.demand.origin)

    def as_data(self) -> dict[str, Any]:
        demand, system, policy = self.demand, self.system, self.policy
        data: dict[str, Any] = {
            "demand": {
                "description": demand.origin,
                "mean": demand.distribution.mean,
                "variance": demand.distribution.variance,
                "observations": demand.observations,
            },
            "lead_time": listed_lead_time(system),
            "review_period": getattr(system, "review_period", None),
            "lost_sales": system.lost_sales,
            "policy": _policy_data(policy)
            if isinstance(policy, Policy)
            else list(map(_policy_data, policy)),
        }
        if getattr(system, "shelf_life", None):
            data |= {"shelf_life": system.shelf_life, "issue": system.issue}
        if isinstance(phased := demand.distribution, PhasedDemand):
            moments = ({"mean": one.mean, "variance": one.variance} for one in phased.demands)
            data["demand"]["phases"] = list(moments)
        if isinstance(phased, Modulated):
            data["demand"]["switch"] = phased.switch.matrix
        return data


def _policy_data(policy: Policy) -> dict[str, Any]:
    lots = {"pack": policy.pack, "max_order": policy.max_order}
    return {"kind": type(policy).__name__, **policy_fields(policy), **lots}


# --------------------------------------------------------------------------------------------------
# The options that say what to search for.


_SEARCH = "What to search"
_TARGETS = "Targets, as 0.95 or 95%"


class PolicyKind(StrEnum):
    MIN_MAX = "min-max"
    FIXED_QUANTITY = "fixed-quantity"
    BASE_STOCK = "base-stock"
    OPTIMAL = "optimal"


_FAMILIES: dict[PolicyKind, type[Policy]] = {
    PolicyKind.MIN_MAX: MinMax,
    PolicyKind.FIXED_QUANTITY: FixedQuantity,
    PolicyKind.BASE_STOCK: BaseStock,
}


@dataclass(frozen=True)
class FamilyOptions:
    kind: Annotated[
        PolicyKind | None,
        option(
            _SEARCH,
            "--policy",
            "min-max, fixed-quantity, base-stock; for optimize, optimal.",
            "KIND",
        ),
    ] = None
    span: Annotated[str | None, option(_SEARCH, "--span", "Pin S − s.", "N")] = None

    def read(self, lots: LotOptions, costs: Costs | None) -> tuple[type[Policy], dict[str, Any]]:
        """The family, and what is pinned. Without --policy, the other options imply it."""
        if self.kind is PolicyKind.OPTIMAL:
            raise InputError("--policy optimal is for markovinv optimize alone")
        fixed = lots.read()
        if self.span is not None:
            fixed["span"] = whole("--span", self.span, 1)
        return self.named_family() or implied_family(fixed, costs), fixed

    def named_family(self) -> type[Policy] | None:
        """The class that --policy names, if it is given. `read` must have accepted the name."""
        return None if self.kind is None else _FAMILIES[self.kind]


@dataclass(frozen=True)
class TargetOptions:
    fill_rate: Annotated[
        str | None, option(_TARGETS, "--fill-rate", "Of demand, served at once.", "SHARE")
    ] = None
    cycle_service_level: Annotated[
        str | None, option(_TARGETS, "--cycle-service-level", "Of orders, in time.", "SHARE")
    ] = None
    period_service_level: Annotated[
        str | None,
        option(_TARGETS, "--period-service-level", "Of reviews, with no stock-out.", "SHARE"),
    ] = None
    ready_rate: Annotated[
        str | None, option(_TARGETS, "--ready-rate", "Of periods, ending with stock.", "SHARE")
    ] = None

    def read(self) -> dict[str, Any]:
        texts = {name: text for name in TARGETS if (text := getattr(self, name)) is not None}
        return {name: share(f"--{name.replace('_', '-')}", text) for name, text in texts.items()}


@dataclass(frozen=True)
class WaitOptions:
    within: Annotated[
        str, option(_TARGETS, "--within", "For --fill-rate: served within N periods.", "N")
    ] = "0"

    def read(self) -> int:
        return whole("--within", self.within, least=0)


def share(name: str, text: str) -> float:
    number = parse_number(text)
    if number is None or not 0 < number <= 1:
        raise InputError(f"{name} must be a share above 0 such as 0.95 or 95%, not {shown(text)}")
    return float(number)


def goal_in_words(
    family: type[Policy],
    fixed: dict[str, Any],
    costs: Costs | None,
    targets: dict[str, float],
    within: int = 0,
) -> str:
    kind = next(kind for kind, named in _FAMILIES.items() if named is family)
    if costs is None:
        best = "lowest"
    elif costs.price:
        best = "most profitable"
    else:
        best = "cheapest"
    words = f"the {best} {kind} policy"
    for name, size in fixed.items():
        words += f", with the best {name}" if size == "best" else f", with {name} = {size}"
    conditions = []
    for name, level in targets.items():
        if name == "fill_rate" and within:
            periods = "periods" if within > 1 else "period"
            name = f"fill_rate within {within} {periods}"
        conditions.append(f"{name} is at least {level:.10g}")
    if conditions:
        words += f", whose {' and '.join(conditions)}"
    return words
