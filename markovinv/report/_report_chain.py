"""The part of a report that shows the Markov chain, in as much detail as its size allows."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from markovinv._errors import MarkovInvError
from markovinv.chain import ContinuousTimeChain, MarkovChain, State, StateMatrix
from markovinv.distributions import LISTED_TAIL
from markovinv.inventory import (
    PeriodicReview,
    PeriodicSetting,
    Policy,
    System,
    count_states,
    is_standard,
    setting_of,
    shortfall_range,
    state_count,
)
from markovinv.report import _chain_plots
from markovinv.report._chain_steps import balance
from markovinv.report._diagram import transition_diagram
from markovinv.report._explorer import MOST_SHADED
from markovinv.report._page import figure, folded, gallery, heading, paragraph, quantity, table
from markovinv.report._transition_steps import default_passage, worked_steps
from markovinv.report._words import state_in_words

# The most states of a chain that gets a diagram, its matrices and worked steps, and any pictures.
_DIAGRAMMED = 11
_WRITTEN_OUT = 16
_DRAWN = 400
_QUICK_STOCKOUT = 50_000  # states of a chain whose first stock-out is quick to find
_TITLE = "The Markov chain"


def chain_size(system: System, policy: Policy) -> float:
    """About how many states the policy's chain has, without building the chain."""
    if isinstance(system, PeriodicReview) and not is_standard(system):
        return state_count(system, policy)
    setting = setting_of(system)
    if not setting.lost_sales:
        demand = setting.review_demand
        return shortfall_range(demand, policy) + demand.reach(LISTED_TAIL)
    if isinstance(setting, PeriodicSetting):
        return count_states(setting, policy, policy.S)
    return 0


def states_solved(system: System, policy: Policy) -> float:
    """About how many states an evaluation solves for. The renewal solver needs no chain."""
    is_renewal = not system.lost_sales and is_standard(system)
    return 0 if is_renewal else chain_size(system, policy)


def _is_small_after_order(system: System, policy: Policy) -> bool:
    """Whether the chain just after ordering, which has S − s states, can be written out."""
    has_plain_backorders = is_standard(system) and not system.lost_sales
    return has_plain_backorders and 1 < policy.span <= _WRITTEN_OUT and not policy.max_order


def chain_sections(system: System, policy: Policy) -> Iterator[str]:
    """The folded sections on the chain of a policy."""
    try:
        if (states := chain_size(system, policy)) > _DRAWN:
            yield folded(_TITLE, _too_large_to_show(system, policy, f"about {states:,.0f}"))
            return
        chain = system.chain(policy)
    except MarkovInvError as error:
        yield folded(_TITLE, [paragraph(f"It is not shown: {error}")])
        return
    if len(chain.states) > _DRAWN:
        yield folded(_TITLE, _too_large_to_show(system, policy, f"{len(chain.states):,}"))
        return
    after_order = len(chain.states) > _WRITTEN_OUT and _is_small_after_order(system, policy)
    if after_order:
        chain = system.chain(policy, after_order=True)
    source, target = default_passage(chain, policy)
    state = state_in_words(system, policy, chain, after_order)
    opening = paragraph(f"It has {len(chain.states):,} states. A state is {state}")
    origin = system, policy, after_order
    yield folded(_TITLE, [opening, *chain_in_detail(chain, source, target, origin)])
    yield from working(chain, source, target, origin)


def _too_many(count: str) -> str:
    return paragraph(f"It has {count} states, which is too many to show.")


def _too_large_to_show(system: System, policy: Policy, count: str) -> Iterator[str]:
    yield _too_many(count)
    is_quick = states_solved(system, policy) <= _QUICK_STOCKOUT
    if is_quick and (stockout := _stockout_figure(system, policy, _DRAWN)):
        yield gallery([stockout])


def chain_in_detail(
    chain: MarkovChain, source: State, target: State, origin: tuple[System, Policy, bool] | None
) -> Iterator[str]:
    """Pictures, and for a small chain its matrices.

    `origin` is the system, the policy and `after_order` that the chain was made from, if any.
    """
    count = len(chain.states)
    if count > _DRAWN:
        yield _too_many(f"{count:,}")
        return
    caption = "The long-run share of steps in each state."
    if chain.absorbing_states():
        caption += " For a state that is never left, it is the chance of ending there."
    stockout = None
    if origin:
        system, policy, _ = origin
        stockout = _stockout_figure(system, policy, count)
    figures = [
        figure(partial(_chain_plots.steady_state, chain, start=source), caption),
        figure(
            partial(_chain_plots.convergence, chain, source),
            "Where the chain is likely to be, step by step.",
        ),
        stockout or _passage_figure(chain, source, target),
    ]
    yield gallery(figures)
    if count <= _DIAGRAMMED:
        yield figure(
            partial(transition_diagram, chain),
            "Each arrow has the colour of the state that it leaves.",
            (7, 5.5),
            "diagram",
        )
    yield _transition_matrix(chain)
    if count <= _WRITTEN_OUT:
        yield _written("Mean first-passage times, in steps", chain.mean_first_passage_matrix())
        if not chain.is_irreducible:
            yield paragraph("A mean is inf wherever the chain may never get there.")


def working(
    chain: MarkovChain, source: State, target: State, origin: tuple[System, Policy, bool] | None
) -> Iterator[str]:
    """The folded section of worked steps, if the chain is small enough to have one."""
    if len(chain.states) <= _WRITTEN_OUT:
        explanations = worked_steps(chain, source, {target}, 3, origin)
        yield folded("Worked steps", (steps.to_html() for steps in explanations))


def rates_sections(chain: ContinuousTimeChain, source: State) -> Iterator[str]:
    """The folded sections on a chain in continuous time."""
    count = len(chain.states)
    if count > _DRAWN:
        yield folded(_TITLE, [_too_many(f"{count:,}")])
        return
    caption = f"The long-run share of the time in each state, from a start in {source}."
    figures = [figure(partial(_chain_plots.steady_state, chain, start=source), caption)]
    if count <= _DIAGRAMMED:
        caption = "Each arrow is labelled with the rate of its jump."
        figures.append(figure(partial(transition_diagram, chain), caption))
    if count > _WRITTEN_OUT:
        yield folded(_TITLE, [gallery(figures)])
        return
    stays = [(str(state), quantity(float(time))) for state, time in chain.holding_times().items()]
    tables = [
        _written("The generator Q", chain.generator),
        heading("The mean length of a stay", 3),
        table(["state", "time"], stays),
    ]
    yield folded(_TITLE, [gallery(figures), *tables])
    yield folded("Worked steps", [balance(chain, source).to_html()])


def _stockout_figure(system: System, policy: Policy, count: int) -> str | None:
    """The time to the first stock-out, or None if the chain is small or that time is hard to draw.

    In a large chain any one state is rare, so the first stock-out says more than a passage.
    """
    if count <= _WRITTEN_OUT or not isinstance(system, PeriodicReview):
        return None
    try:
        if not system.lost_sales and _states_until_stockout(system, policy) > _QUICK_STOCKOUT:
            return None
        mean = float(system.mean_time_to_stockout(policy))
        if math.isinf(mean) or not _chain_plots.fits_bars(mean):
            return None
        draw = partial(_chain_plots.first_stockout, system, policy, mean)
        return figure(draw, "How long it takes until some demand is not met.", (5, 4.2))
    except MarkovInvError:  # as with a random lead time, or backorders and a shelf life
        return None


def _states_until_stockout(system: PeriodicReview, policy: Policy) -> float:
    """The states before the first stock-out, until which backorders behave as lost sales do."""
    setting = setting_of(system)
    assert isinstance(setting, PeriodicSetting)
    return count_states(replace(setting, lost_sales=True), policy, policy.S)


def _passage_figure(chain: MarkovChain, source: State, target: State) -> str:
    draw = partial(_chain_plots.first_passage, chain, source, target)
    return figure(draw, f"How long it takes from {source} to {target}.", (5, 4.2))


def _transition_matrix(chain: MarkovChain) -> str:
    """The matrix in numbers, or for many states in shades.

    If the explorer shows the matrix too, the class `still` hides this copy on screen.
    """
    count = len(chain.states)
    if count <= _WRITTEN_OUT:
        shown = _written("Transition matrix", chain.matrix)
    else:
        draw = partial(_chain_plots.heat_map, chain)
        shown = figure(draw, "The chance of each step.", (5, 4.2), "diagram")
    return f'<div class="still">{shown}</div>' if count <= MOST_SHADED else shown


def _written(title: str, matrix: StateMatrix) -> str:
    rows = [
        [str(state), *(f"{float(value):.4g}" for value in matrix[state])] for state in matrix.states
    ]
    return heading(title, 3) + table(["from \\ to", *map(str, matrix.columns)], rows, "matrix")
