"""Sliders for a policy's levels, with a view of every policy that they reach.

The page works offline, so all views are worked out beforehand. The grid of policies is as wide as
budgets for the work and for the page's size allow, and is filled from the given policy outwards.
"""

import contextlib
import itertools
import math
import statistics
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from markovinv._errors import InputError, MarkovInvError, NotUniqueError, TooLargeError
from markovinv._limits import tightened
from markovinv._progress import Counted, report_progress
from markovinv.approx import Estimate, formula_for, level_of
from markovinv.inventory import (
    BaseStock,
    ContinuousReview,
    Costs,
    FixedQuantity,
    MinMax,
    Performance,
    PeriodicReview,
    Policy,
    SamplePath,
    System,
    average_setting,
    evaluate_in_floats,
    is_standard,
    setting_of,
)
from markovinv.report import _explorer
from markovinv.report._explorer import (
    Content,
    Control,
    Places,
    Pool,
    View,
    explorer,
    note,
)
from markovinv.report._page import measure, paragraph, percent, quantity
from markovinv.report._report_chain import chain_size, states_solved
from markovinv.report._stock_plots import fall_in_each_period
from markovinv.report._words import meanings, state_in_words
from markovinv.search import Optimum, kind_of, optimize, pins_of, spread

# --------------------------------------------------------------------------------------------------
# The policies that a report's sliders reach: as many as the work and the page allow.


FULL_REACH = 7
"""Stops of a slider on each side of the given policy, where nothing is scarce."""
_REACH_OF_ONE_SLIDER = 30  # a lone slider has room for a stop at every level
MOST_POLICY_WORK = 3_000_000
"""Work is in units of about a microsecond."""
_MOST_SEARCH_WORK = 1_000_000
_MOST_SEARCH_STATES = 1_000_000
_MOST_GRID_WORK = 4_000_000
_MOST_PATH_ENTRIES = 30_000
_FEWEST_STEPS = 3  # however few the stops, a step is at most a third of the range worth seeing
_WORK_OF_ANY_POLICY = 4_000
_ELIMINATED_STATES = 1_000  # up to about here a state costs far more than in an iteration


@dataclass(frozen=True)
class PolicyGrid:
    """Policies of the same kind as `given`, with its pack and its cap."""

    given: Policy
    controls: tuple[Control, ...]
    reach: int

    def nearest_first(self) -> list[Places]:
        def distance(places: Places) -> int:
            pairs = zip(places, self.controls, strict=True)
            return sum((place - control.start) ** 2 for place, control in pairs)

        stops = (range(len(control.values)) for control in self.controls)
        return sorted(itertools.product(*stops), key=distance)

    def levels(self, places: Places) -> dict[str, int]:
        pairs = zip(self.controls, places, strict=True)
        return {control.name: control.values[place] for control, place in pairs}

    def policy(self, places: Places) -> Policy:
        """The policy at these places. Raises `InputError` if their levels make none."""
        levels = self.levels(places)
        cap = self.given.max_order
        if "Q" in levels:
            is_one_batch = cap == self.given.pack
            cap = levels["Q"] if is_one_batch else cap
            return FixedQuantity(levels["s"], levels["Q"], max_order=cap)
        if "s" in levels:
            return MinMax(levels["s"], levels["S"], self.given.pack, max_order=cap)
        return BaseStock(levels["S"], max_order=cap)


def grid_around(system: System, policy: Policy, path_entries: int, best: Policy) -> PolicyGrid:
    """The finest grid within the budgets, or else the coarsest. Each has a stop at `best`."""
    finest = _REACH_OF_ONE_SLIDER if kind_of(policy) is BaseStock else FULL_REACH
    for reach in range(finest, 0, -1):
        grid = PolicyGrid(policy, _sliders(system, policy, reach, best), reach)
        if _is_affordable(system, grid, path_entries):
            break
    return grid


def best_of_its_kind(system: System, policy: Policy, costs: Costs | None) -> Optimum | None:
    """The best policy with this one's pack and cap, if a short search finds any."""
    if costs is None or work_of(system, policy) > MOST_POLICY_WORK / 20:
        return None
    if kind_of(policy) is FixedQuantity and policy.max_order == policy.pack:
        return None  # the slider's cap follows Q, but a search keeps the cap fixed
    pins = {name: size for name, size in pins_of(policy).items() if name in ("pack", "max_order")}
    limits = tightened(
        max_search_work=_MOST_SEARCH_WORK,
        max_states=_MOST_SEARCH_STATES,
        max_operations=_MOST_OPERATIONS,
    )
    with contextlib.suppress(MarkovInvError), limits:
        return optimize(system, kind_of(policy), costs=costs, **pins)
    return None


def work_of(system: System, policy: Policy) -> float:
    """A rough guess at the microseconds that the view of one policy takes."""
    states = states_solved(system, policy)
    solving = 30 * min(states, _ELIMINATED_STATES) + 3 * states
    return _WORK_OF_ANY_POLICY + solving + 2 * policy.span


def _is_affordable(system: System, grid: PolicyGrid, path_entries: int) -> bool:
    work = 0.0
    entries = 0
    for places in grid.nearest_first():
        try:
            work += work_of(system, grid.policy(places))
        except MarkovInvError:
            continue
        entries += path_entries
        if work > _MOST_GRID_WORK or entries > _MOST_PATH_ENTRIES:
            return False
    return True


def _sliders(system: System, policy: Policy, reach: int, best: Policy) -> tuple[Control, ...]:
    def slider(name: str, words: str, width: float, least: int | None) -> Control:
        field = "span" if name == "Q" else name
        given = getattr(policy, field)
        stops = min(reach, max(math.ceil(width), FULL_REACH))
        step = max(round(width / max(stops, _FEWEST_STEPS)), 1)
        values = [given + step * stop for stop in range(-stops, stops + 1)]
        if least is not None:
            values = [value for value in values if value >= min(least, given)]
        values = sorted({*values, getattr(best, field)})
        return Control(name, f"{words} {name}", values, values.index(given))

    # Service changes over a few standard deviations of the demand that a level has to cover.
    width = 2.5 * spread(average_setting(system).protection_demand)
    lowest = 0 if system.lost_sales else None
    if kind_of(policy) is BaseStock:
        return (slider("S", "Order-up-to level", width, 0),)
    s = slider("s", "Reorder point", width, lowest)
    if kind_of(policy) is FixedQuantity:
        return s, slider("Q", "Batch size", 0.7 * policy.span, 1)
    width = max(width, 0.7 * policy.span)
    least = max(s.values[0] + policy.pack, 0)
    return s, slider("S", "Order-up-to level", width, least)


# --------------------------------------------------------------------------------------------------
# What the explorer shows of one policy: its figures, its stock, a run, and its matrix.


_MEASURES = (
    "fill_rate",
    "cycle_service_level",
    "period_service_level",
    "on_hand",
    "safety_stock",
    "order_frequency",
    "waste",
)
_LEVELS = {MinMax: ("s", "S"), FixedQuantity: ("s",), BaseStock: ("S",)}
_MOST_BARS = 50
_RARE = 0.001
_CYCLES = 4
_FEWEST_PERIODS, _MOST_PERIODS = 24, 120
_FEWEST_CUSTOMERS, _MOST_CUSTOMERS = 30, 600
_SEED = 1  # the simulators draw the demand first, so one seed gives every policy the same


def normal_claim(system: System, policy: Policy) -> Estimate | None:
    """What the normal formula for R + L says of the policy, or None where it does not apply."""
    try:
        formula = formula_for(setting_of(system), kind_of(policy), policy.span, "normal_review")
    except InputError:
        return None
    return formula.estimate(level_of(formula, policy))


def verdict(result: Performance, claim: Estimate | None, costs: Costs | None) -> str:
    words = f"The fill rate is {percent(result.fill_rate)}"
    if claim:
        formula = "the normal formula, which covers the lead time and any review period,"
        words += f", where {formula} claims {percent(claim.fill_rate)}"
    words += f". The mean stock on hand is {quantity(result.on_hand)}"
    if costs is not None:
        words += f", and the cost is {quantity(result.cost(costs))} a period"
    return words + "."


def _figures_panel(
    system: System, result: Performance, claim: Estimate | None, costs: Costs | None
) -> Content:
    rows = []
    for name in _MEASURES:
        if name in meanings(system):
            claimed = getattr(claim, name, None)
            exact = measure(name, getattr(result, name))
            normal = "–" if claimed is None else measure(name, claimed)
            rows.append([name.replace("_", " "), exact, normal])
    if costs is not None:
        rows.append(["cost a period", quantity(result.cost(costs)), "–"])
    if costs is not None and costs.price:
        rows.append(["profit a period", quantity(result.profit(costs)), "–"])
    if claim:
        return {
            "kind": "table",
            "head": ["measure", "exact", "normal formula"],
            "rows": rows,
            "caption": "The formula takes demand to be normal, and counts a shortage as negative "
            "stock. Finer formulas are under “The textbook formulas”.",
        }
    return {
        "kind": "table",
        "head": ["measure", "exact"],
        "rows": [row[:2] for row in rows],
        "caption": "The normal formula does not apply to this system.",
    }


def _stock_panel(system: System, result: Performance) -> Content:
    """The distribution of net stock, in bars that never mix backorders with stock on hand."""
    lowest, highest = result.net_stock.quantile([_RARE, 1 - _RARE]).tolist()
    width = math.ceil((highest - lowest + 1) / _MOST_BARS)
    edges = width * np.arange(lowest // width, highest // width + 2)
    chances = np.diff(result.net_stock.cdf(edges - 1)) / width
    when = "at the end of a period" if isinstance(system, PeriodicReview) else "at a random time"
    caption = f"The long-run chance of each level of net stock {when}."
    if width > 1:
        caption += f" A bar is the mean over {width:,} levels."
    return {
        "kind": "stock",
        "first": int(edges[0]),
        "width": width,
        "heights": _explorer.heights(chances),
        "caption": caption,
    }


def run_length(system: System, result: Performance) -> tuple[float, int]:
    """A time that holds a few orders, and about how many entries the path then has."""
    wanted = _CYCLES / result.order_frequency if result.order_frequency else 0
    if isinstance(system, ContinuousReview) and system.rate:
        rate = float(system.rate)
        customers = min(max(wanted * rate, _FEWEST_CUSTOMERS), _MOST_CUSTOMERS)
        return customers / rate, round(customers)
    periods = round(min(max(wanted, _FEWEST_PERIODS), _MOST_PERIODS))
    return periods, 2 * periods


def _run_panel(system: System, policy: Policy, length: float, pool: Pool) -> Content:
    path = system.simulate(policy, length, rng=_SEED).path
    is_periodic = isinstance(system, PeriodicReview)
    lines = _by_period(path) if is_periodic else _by_event(path)
    levels = {name: getattr(policy, name) for name in _LEVELS[kind_of(policy)]}
    caption = "Every setting of the sliders meets the same demand."
    is_lead_time_random = bool(average_setting(system).lead_time_moments[1])
    if is_lead_time_random and not system.lost_sales:
        caption += " So that orders do not overtake, the lead time stays the same for long spells."
    return {
        "kind": "run",
        **lines,
        "times": pool.add(lines["times"]),
        "length": length,
        "levels": levels,
        "caption": caption,
    }


def _by_period(path: SamplePath) -> Content:
    """Two points a period: after its order and its delivery, and at its end."""
    fall = fall_in_each_period(path)
    return {
        "times": np.column_stack([path.time - 1, path.time]).ravel().tolist(),
        "net": np.column_stack([path.net_stock + fall, path.net_stock]).ravel().tolist(),
        "position": np.column_stack([path.position + fall, path.position]).ravel().tolist(),
        "orders": (2 * np.flatnonzero(path.orders)).tolist(),
        "stockouts": (2 * np.flatnonzero(path.shortage) + 1).tolist(),
    }


def _by_event(path: SamplePath) -> Content:
    """A point for each customer or delivery. The levels then hold until the next."""
    return {
        "times": [float(f"{time:.4g}") for time in path.time],
        "net": path.net_stock.tolist(),
        "position": path.position.tolist(),
        "orders": np.flatnonzero(path.orders).tolist(),
        "stockouts": np.flatnonzero(path.shortage).tolist(),
        "isStepped": True,
    }


def _matrix_panel(system: System, policy: Policy, after_order: bool, pool: Pool) -> Content:
    size = policy.span if after_order else chain_size(system, policy)
    if size > 2 * _explorer.MOST_SHADED:  # the size is a guess, so a near miss is counted
        return _explorer.too_many_states(size)
    chain = system.chain(policy, after_order=after_order)
    if len(chain.states) > _explorer.MOST_SHADED:
        return _explorer.too_many_states(len(chain.states))
    long_run = None
    with contextlib.suppress(NotUniqueError):
        long_run = np.array(chain.stationary(), dtype=float)
    caption = (
        "The chance of a step from the row's state to the column's. "
        f"A state is {state_in_words(system, policy, chain, after_order)}"
    )
    rows = _explorer.matrix_rows(np.array(chain.matrix, dtype=float), pool)
    return _explorer.matrix(_explorer.state_names(chain.states), rows, long_run, caption, pool)


def is_clearer_after_order(system: System, policy: Policy) -> bool:
    """Whether to show the chain just after ordering.

    Before an order, backorders with no bound add a long tail of states that are hardly ever
    visited.
    """
    if system.lost_sales or not is_standard(system) or policy.max_order:
        return False
    is_unbounded = setting_of(system).review_demand.support.last is None
    return is_unbounded and kind_of(policy) is not BaseStock


# --------------------------------------------------------------------------------------------------
# Making the views of all those policies, within the time and the room that are allowed.


_PANELS = {
    "figures": "Service and cost",
    "stock": "Steady state",
    "run": "A sample path",
    "matrix": "Transition matrix",
}
_MOST_MATRIX_BYTES = 400_000
# Two backstops, for the rare system whose work is far above the guess: for all views, and for one.
_MOST_SECONDS = 15.0
_MOST_OPERATIONS = 2e10
_LEFT_OUT = "was not worked out, to keep the report quick."


def policy_explorer(
    system: System,
    policy: Policy,
    result: Performance,
    costs: Costs | None,
    best: Optimum | None,
) -> Iterator[str]:
    """The explorer's HTML.

    The sliders start at `policy`, whose performance is `result`, and have a stop at `best`.
    """
    if work_of(system, policy) > MOST_POLICY_WORK:
        reason = "This page has no sliders, because each policy of this system takes long to solve."
        yield paragraph(reason, "remark")
        return
    length, entries = run_length(system, result)
    grid = grid_around(system, policy, entries, best.policy if best else policy)
    viewer = _Viewer(system, grid, result, costs, length)
    everywhere = grid.nearest_first()  # so that what runs out is missed at the edges only
    views = {}
    for places in everywhere:
        with tightened(max_operations=_MOST_OPERATIONS):
            views[places] = viewer.view(places)
        report_progress(Counted.VIEWS, len(views), len(everywhere))
    yield from explorer(grid.controls, _PANELS, views, viewer.pool, _remark(grid, best))


def _remark(grid: PolicyGrid, best: Optimum | None) -> str:
    words = "Drag a slider, or use the arrow keys, to try another policy."
    for control in grid.controls:
        step = statistics.mode(np.diff(control.values).tolist())
        if step > 1:
            words += f" {control.name} moves in steps of {step:,}."
    if grid.reach < FULL_REACH:
        words += " The sliders have fewer stops than usual, to keep the report quick and small."
    if best:
        which = "The best" if best.proven else "The best that a short search found"
        words += f" {which} at these costs is {best.policy}, and the sliders have a stop there."
    return words


class _Viewer:
    """Makes the views, until the time or the room for matrices runs out."""

    def __init__(
        self,
        system: System,
        grid: PolicyGrid,
        result: Performance,
        costs: Costs | None,
        run_length: float,
    ) -> None:
        self.pool = Pool()
        self._system = system
        self._grid = grid
        self._costs = costs
        self._given_result = result
        self._run_length = run_length
        self._after_order = is_clearer_after_order(system, grid.given)
        self._matrix_bytes = 0
        self._deadline = time.monotonic() + _MOST_SECONDS

    def view(self, places: Places) -> View:
        levels = self._grid.levels(places)
        name = ", ".join(f"{level} = {value:,}" for level, value in levels.items())
        try:
            policy = self._grid.policy(places)
        except InputError as error:
            return {"says": f"{name} is no policy: {error}"}
        is_given = places == tuple(control.start for control in self._grid.controls)
        if not is_given and self._is_too_slow(policy):
            return {"says": f"{name} {_LEFT_OUT}"}
        try:
            result = self._given_result if is_given else evaluate_in_floats(self._system, policy)
            return self._solved(name, policy, result)
        except TooLargeError:
            return {"says": f"{name} {_LEFT_OUT}"}
        except MarkovInvError as error:
            return {"says": f"{name} has no answer: {error}"}

    def _is_too_slow(self, policy: Policy) -> bool:
        is_late = time.monotonic() > self._deadline
        return is_late or work_of(self._system, policy) > MOST_POLICY_WORK

    def _solved(self, name: str, policy: Policy, result: Performance) -> View:
        system, costs, pool = self._system, self._costs, self.pool
        claim = normal_claim(system, policy)
        return {
            "says": f"{name}. {verdict(result, claim, costs)}",
            "figures": pool.add_content(_figures_panel(system, result, claim, costs)),
            "stock": self._drawn(partial(_stock_panel, system, result)),
            "run": self._drawn(partial(_run_panel, system, policy, self._run_length, pool)),
            "matrix": self._matrix(policy),
        }

    def _matrix(self, policy: Policy) -> int:
        system, pool = self._system, self.pool
        if self._matrix_bytes > _MOST_MATRIX_BYTES:
            return pool.add_content(
                note("This policy's matrix is left out, to keep the page small.")
            )
        before = pool.size
        number = self._drawn(partial(_matrix_panel, system, policy, self._after_order, pool))
        self._matrix_bytes += pool.size - before
        return number

    def _drawn(self, make: Callable[[], Content]) -> int:
        """Pool a panel's content, or a note on why it failed, so that other panels still show."""
        try:
            return self.pool.add_content(make())
        except TooLargeError:
            return self.pool.add_content(note(f"This {_LEFT_OUT}"))
        except MarkovInvError as error:
            return self.pool.add_content(note(f"It is not shown: {error}"))
