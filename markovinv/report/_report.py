"""`html_report`: one page about an inventory policy, or about any Markov chain.

Either page opens with a summary, what is assumed, and the explorer's sliders. The details follow in
sections that are folded away.
"""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from markovinv._errors import InputError, MarkovInvError
from markovinv._numbers import shown
from markovinv._progress import Counted, listening
from markovinv.approx import compare
from markovinv.chain import ContinuousTimeChain, MarkovChain, State, label_text
from markovinv.files import counted
from markovinv.inventory import (
    Costs,
    MinMax,
    Performance,
    PeriodicSetting,
    Policy,
    System,
    average_setting,
    check_policy,
    evaluate_in_floats,
    is_standard,
)
from markovinv.report import _stock_plots
from markovinv.report._axes import Axes, require_matplotlib
from markovinv.report._chain_steps import AnyChain, in_floats, in_steps, middle_transient
from markovinv.report._explore_chain import chain_explorer
from markovinv.report._explore_policy import best_of_its_kind, policy_explorer
from markovinv.report._page import (
    definitions,
    figure,
    folded,
    gallery,
    heading,
    measure,
    page,
    paragraph,
    percent,
    quantity,
    table,
)
from markovinv.report._policy_plots import cheapest, draw_costs, levels_around
from markovinv.report._report_chain import (
    chain_in_detail,
    chain_sections,
    rates_sections,
    states_solved,
    working,
)
from markovinv.report._words import (
    METHODS_IN_WORDS,
    meanings,
    phase_columns,
    policy_in_words,
    system_in_words,
)
from markovinv.search import Optimum, kind_of, pins_of, spread

# --------------------------------------------------------------------------------------------------
# The report on any Markov chain.


_MOST_LISTED = 12


def chain_page(chain: AnyChain, title: str | None) -> str:
    require_matplotlib()
    numeric = in_floats(chain, "a report")
    source = middle_transient(in_steps(chain)) if chain.transient_states() else chain.states[0]
    target = chain.states[-1]
    parts = [
        paragraph(_chain_summary(chain), "lead"),
        definitions(_classes(chain)),
        *chain_explorer(numeric, source),
    ]
    if isinstance(chain, ContinuousTimeChain):
        parts += rates_sections(chain, source)
        return page(title or "A Markov chain in continuous time", parts)
    remark = paragraph(f"Where the start matters below, it is {source}.", "remark")
    details = chain_in_detail(chain, source, target, None)
    parts.append(folded("The chain in detail", [remark, *details]))
    parts += working(chain, source, target, None)
    return page(title or "A Markov chain", parts)


def _chain_summary(chain: AnyChain) -> str:
    count = len(chain.states)
    classes = chain.recurrent_classes()
    size = f"This chain has {counted(count, 'state')}."
    if len(classes) > 1:
        return (
            f"{size} It has {len(classes):,} recurrent classes, which it cannot leave, so its long "
            "run depends on where it starts."
        )
    if isinstance(chain, ContinuousTimeChain):
        return f"{size} Wherever it starts, the chances at time t settle to one steady state."
    if (period := chain.period()) > 1:
        return (
            f"{size} It has one steady state, but also a period of {period:,}, so the chances "
            "after n steps can keep cycling and need not settle."
        )
    return f"{size} Wherever it starts, the chances after n steps settle to one steady state."


def _classes(chain: AnyChain) -> dict[str, str]:
    classes = chain.recurrent_classes()
    lines = {}
    for number, members in enumerate(classes[:_MOST_LISTED], 1):
        words = _listed(members)
        if isinstance(chain, MarkovChain):
            words += f" (period {chain.period(members[0])})"
        lines[f"Recurrent class {number}"] = words
    if len(classes) > _MOST_LISTED:
        lines["Other recurrent classes"] = f"{len(classes) - _MOST_LISTED:,}"
    return lines | {"Transient states": _listed(chain.transient_states()) or "none"}


def _listed(states: list[State]) -> str:
    names = ", ".join(map(label_text, states[:_MOST_LISTED]))
    others = len(states) - _MOST_LISTED
    return f"{names} and {others:,} more" if others > 0 else names


# --------------------------------------------------------------------------------------------------
# `html_report` itself, and the report on a policy.


_FEW_STATES = 400
_QUICK_STATES = 100_000
_QUICK_SPAN = 2_000


def html_report(
    system: System | AnyChain,
    policy: Policy | None = None,
    *,
    costs: Costs | None = None,
    title: str | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> str:
    """One page on a policy, or on a Markov chain, that works offline. It needs Matplotlib.

    For a policy, sliders for its levels update the service, the cost, the steady state, the matrix
    and a sample path. All measures, plots and the textbook formulas follow. For a chain, the slider
    is for the number of steps, or for the time. A small chain also gets its worked steps.

    Parameters
    ----------
    system
        A `PeriodicReview` or a `ContinuousReview`. It may also be a `MarkovChain` or a
        `ContinuousTimeChain` that has no symbols.
    policy
        A `MinMax`, `FixedQuantity` or `BaseStock` policy, at which the sliders start. A chain
        takes none.
    costs
        The `Costs`. With them, the page also has the cost a period and its parts.
    title
        The heading of the page. By default it names the policy.
    progress
        A function that is told how many settings of the sliders are worked out, and their total.

    Returns
    -------
    The HTML, as text. No file is written.

    Examples
    --------
    >>> import markovinv as mi
    >>> spares = mi.ContinuousReview(2, lead_time=0.5, lost_sales=True)
    >>> page = mi.html_report(spares, mi.BaseStock(2), title="Pump")
    >>> "<title>Pump</title>" in page
    True
    >>> weather = mi.MarkovChain([[0.9, 0.1], [0.5, 0.5]], ["dry", "wet"])
    >>> "This chain has 2 states." in mi.html_report(weather)
    True
    """
    with listening(Counted.VIEWS, progress):
        if isinstance(system, AnyChain):
            if policy is not None or costs is not None:
                raise InputError("a report on a chain takes no policy and no costs")
            return chain_page(system, title)
        if not isinstance(system, System):
            raise InputError(
                "system must be a PeriodicReview, a ContinuousReview, a MarkovChain or a "
                f"ContinuousTimeChain, not {shown(system)}"
            )
        if policy is None:
            raise InputError("a report on a system needs a policy, such as MinMax(s=2, S=6)")
        return report_page(system, policy, costs, title, system_in_words(system))


def report_page(
    system: System,
    policy: Policy,
    costs: Costs | None,
    title: str | None,
    assumed: dict[str, str],
) -> str:
    """The page on a policy. `assumed` describes the system, as `system_in_words` does."""
    require_matplotlib()
    check_policy(policy, "a report")
    result = evaluate_in_floats(system, policy)
    best = best_of_its_kind(system, policy, costs)
    parts = [
        paragraph(_summary(policy, result, costs), "lead"),
        heading("What was assumed"),
        definitions({**assumed, "Policy": policy_in_words(policy)}),
        *policy_explorer(system, policy, result, costs, best),
        paragraph(f"The sections below are about {policy} alone.", "remark"),
        folded("What the policy gives", _measures(system, result, costs)),
        folded("In pictures", _pictures(system, policy, result, costs, best)),
        folded("The textbook formulas", _textbook_figures(system, policy)),
        *chain_sections(system, policy),
    ]
    return page(title or f"The policy {policy}", parts)


def _summary(policy: Policy, result: Performance, costs: Costs | None) -> str:
    orders = "It never orders."
    if result.order_frequency:
        orders = f"It orders every {quantity(1 / result.order_frequency)} periods on average."
    cost = "" if costs is None else f" It costs {quantity(result.cost(costs))} a period."
    return (
        f"In the long run {policy} serves {percent(result.fill_rate)} of demand straight from "
        f"stock, with {quantity(result.on_hand)} units on hand. {orders}{cost}"
    )


def _measures(system: System, result: Performance, costs: Costs | None) -> Iterator[str]:
    rows: list[tuple[str, ...]] = [
        (name.replace("_", " "), measure(name, getattr(result, name)), words)
        for name, words in meanings(system).items()
    ]
    yield table(["measure", "value", "meaning"], rows, "measures")
    if result.error:
        yield paragraph(f"The numerical error is estimated at {result.error:.0e}.", "remark")
    if costs is not None:
        breakdown = result.cost_breakdown(costs)
        parts = [
            (name, str(rate), quantity(breakdown[name]))
            for name, rate in vars(costs).items()
            if rate and name in breakdown
        ]
        parts.append(("total", "", quantity(result.cost(costs))))
        if costs.price:
            parts.append(("profit", f"price {costs.price}", quantity(result.profit(costs))))
        yield table(["cost", "rate", "a period"], parts)
    if len(result.by_phase) > 1:
        names = phase_columns(system)
        rows = [
            (str(phase), *(measure(name, getattr(one, name)) for name in names))
            for phase, one in enumerate(result.by_phase)
            if one
        ]
        yield table(["phase", *(name.replace("_", " ") for name in names)], rows)


def _pictures(
    system: System, policy: Policy, result: Performance, costs: Costs | None, best: Optimum | None
) -> Iterator[str]:
    """The gallery of a policy, without the pictures that would take long to work out.

    `best` is what the short search for the sliders found.
    """
    setting = average_setting(system)
    states = states_solved(system, policy)
    drawings = {"One run of the system, with random demand.": _run_drawing(system, policy, result)}
    if setting.demand_rate and states <= _QUICK_STATES:
        caption = "What a higher or lower level would give"
        if is_standard(system):
            caption += ", and what the formulas say"
        drawings[f"{caption}."] = _service_drawing(system, policy)
    is_plain = type(policy) is MinMax and policy.pack == 1 and not policy.max_order
    if costs is not None and not costs.price and is_plain and _is_quick(system, policy):
        if best is None or not best.proven:
            best = cheapest(system, costs)
        mapped = [policy]
        if best and _is_quick(system, best.policy):
            mapped.append(best.policy)
        surface = partial(draw_costs, system, costs, *levels_around(mapped), best, policy)
        drawings["The cost of this policy, and of other (s, S) policies." + _least(best)] = surface
    figures, remarks = [], []
    for caption, draw in drawings.items():
        try:
            figures.append(figure(draw, caption))
        except MarkovInvError as error:
            remarks.append(paragraph(f"A picture is left out, because {error}", "remark"))
    yield gallery(figures)
    yield from remarks


def _run_drawing(system: System, policy: Policy, result: Performance) -> Callable[..., Axes]:
    """A function that draws a simulated path of about ten order cycles."""
    cycle = 1 / result.order_frequency if result.order_frequency else 3
    periods = 10 * cycle
    if isinstance(average_setting(system), PeriodicSetting):
        periods = int(min(max(8 * cycle, 24), 400))

    def draw(ax: Axes) -> Axes:
        simulation = system.simulate(policy, periods, rng=1)
        return _stock_plots.sample_path(simulation, policy, periods=periods, ax=ax)

    return draw


def _service_drawing(system: System, policy: Policy) -> Callable[..., Axes]:
    """A function that draws the service of levels on both sides of the policy's own."""
    width = max(1.5 * spread(average_setting(system).protection_demand), 4)
    levels = np.unique((policy.S + np.linspace(-width, width, 17)).round())
    if system.lost_sales:
        levels = levels[levels >= policy.span]
    family = kind_of(policy)
    pins = pins_of(policy)
    return partial(_stock_plots.service_curve, system, family, levels=levels, **pins)


def _least(best: Optimum | None) -> str:
    if best is None:
        return ""
    which = "The least of all" if best.proven else "The least that a search found"
    return (
        f" {which} is {measure('cost', best.cost)}, at s = {best.policy.s} and S = {best.policy.S}."
    )


def _is_quick(system: System, policy: Policy) -> bool:
    """Whether some hundred policies like this one are evaluated in a moment."""
    return states_solved(system, policy) <= _FEW_STATES and policy.span <= _QUICK_SPAN


def _textbook_figures(system: System, policy: Policy) -> Iterator[str]:
    if not is_standard(system):
        yield paragraph("They do not apply to a shelf life, or to demand that has phases.")
        return
    try:
        comparison = compare(system, policy)
    except MarkovInvError as error:
        yield paragraph(f"They do not apply: {error}.")
        return
    names = {method: method.replace("_", ", ") for method in comparison}
    rows = [
        [
            row["measure"].replace("_", " "),
            *(measure(row["measure"], row[method]) for method in comparison),
        ]
        for row in comparison.to_records()
    ]
    yield table(["", *names.values()], rows)
    yield definitions({names[method]: words for method, words in METHODS_IN_WORDS.items()})
    if comparison.broken_assumptions:
        yield heading("Assumptions that this system breaks", 3)
        yield definitions(
            {name: explanation for name, _, explanation in comparison.broken_assumptions}
        )
