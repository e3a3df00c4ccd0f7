"""Worked steps for any chain. Long sums and long lists are cut short, and say so.

balance             π = πP, with Σ π(i) = 1
first passage       f[n](i) = Σ P(i, k) f[n − 1](k), over the states k outside the target
mean first passage  m(i) = 1 + Σ P(i, k) m(k), over the states k outside the target
recurrence time     m(i) = 1 / π(i)
absorption          N = (I − Q)⁻¹, t = N·1 and B = N·R
"""

import functools
import html
import math
from collections.abc import Callable, Iterable, Iterator
from typing import Any, TypeAlias, TypeVar, cast

import numpy as np

from markovinv._errors import InputError
from markovinv._numbers import shown, whole_number
from markovinv.chain import (
    ContinuousTimeChain,
    MarkovChain,
    State,
    StateMatrix,
    Target,
    mask_of,
    printable,
    row_of,
)
from markovinv.report._explanation import (
    Explanation,
    Math,
    indexed,
    number,
    product,
    signs,
    total,
    with_result,
)

MOST_TERMS = 12
_MOST_EQUATIONS = 16
_EQUATIONS_IF_CUT = 5
_MOST_STEPS = 20
_MOST_NAMED_TARGETS = 6


AnyChain: TypeAlias = MarkovChain | ContinuousTimeChain
_Chain = TypeVar("_Chain", bound=AnyChain)


def check_chain(chain: object) -> None:
    if isinstance(chain, ContinuousTimeChain):
        raise InputError(
            "this function counts steps, and a ContinuousTimeChain has none. You can give one to "
            "explain.balance, plot.steady_state, plot.convergence, plot.transition_diagram and "
            "html_report. Its embedded() chain has a step for each jump and the same chances of "
            "ever reaching a state, but other times and another steady state."
        )
    if not isinstance(chain, MarkovChain):
        raise InputError(
            f"chain must be a MarkovChain, such as system.chain(policy), not {shown(chain)}"
        )


def in_steps(chain: AnyChain) -> MarkovChain:
    """The chain itself, or in continuous time one with the same classes and steady states."""
    if isinstance(chain, ContinuousTimeChain):
        return chain._uniformized
    check_chain(chain)
    return chain


def in_floats(chain: _Chain, purpose: str) -> _Chain:
    """The same chain in floating point. `purpose` names what needs it, for the error."""
    try:
        if isinstance(chain, ContinuousTimeChain):
            return cast(_Chain, ContinuousTimeChain(chain.generator.to_sparse(), chain.states))
        return cast(_Chain, MarkovChain(chain.matrix.to_sparse(), chain.states))
    except InputError:
        raise InputError(f"{purpose} needs numbers, but the matrix has symbols") from None


def _links(chain: AnyChain, state: State, incoming: bool = False) -> list[tuple[State, Any]]:
    """The states one step away, with the entries of the matrix or the generator."""
    values = (chain.matrix if isinstance(chain, MarkovChain) else chain.generator)._values
    index = chain._labels.index(state)
    row = row_of(values.T if incoming else values, index)
    return [(chain._labels[index], row.item(index)) for index in np.flatnonzero(row != 0).tolist()]


def cut_sum(
    links: list[tuple[State, Any]], term: Callable[[State, Any], Math], first: Iterable[Math] = ()
) -> Math:
    """The sum of `first` and a term for each link. Of too many links, the likeliest are kept."""
    kept = links
    if len(links) > MOST_TERMS:
        ranking = np.argsort([_largest_first(p) for _, p in links], kind="stable")
        kept = [links[index] for index in sorted(ranking[: MOST_TERMS // 2])]
    terms = [*first, *(term(state, p) for state, p in kept)]
    return total(terms, is_cut=len(kept) < len(links))


def _largest_first(chance: Any) -> float:
    """A key for sorting. Exact chances keep their order, since formulas cannot be compared."""
    return -chance if isinstance(chance, float) else 0


def _added_up(links: list[tuple[State, Any]], result: Any) -> Math:
    """The links' values as "a + b = result", or the result alone if there is nothing to add."""
    if len(links) <= 1:
        return number(result)
    return cut_sum(links, lambda _, value: number(value)) + " = " + number(result)


def _states_to_write(
    chain: MarkovChain, states: list[State], start: State
) -> tuple[list[State], list[str]]:
    """The states to write out, and a remark if that is not all: then `start` and the likeliest."""
    if len(states) <= _MOST_EQUATIONS:
        return states, []
    shares = chain.stationary(start).to_dict()
    ranked = sorted(states, key=lambda x: _largest_first(shares[x]))
    chosen = {start, *ranked[:_EQUATIONS_IF_CUT]}
    kept = [state for state in states if state in chosen]
    return kept, [f"… and so on, for {len(states) - len(kept):,} more states."]


def named_targets(chain: MarkovChain, target: Target) -> tuple[set[State], str]:
    """The states of a target, and a name for it that lists the first few."""
    members = chain._labels.pick(chain._labels.indices(target))
    names = [str(state) for state in members[:_MOST_NAMED_TARGETS]]
    if len(members) > _MOST_NAMED_TARGETS:
        names.append("…")
    return set(members), " or ".join(names)


def balance(chain: AnyChain, start: State = None) -> Explanation:
    """The balance equations π = πP, or πQ = 0 in continuous time, and their solution.

    Parameters
    ----------
    chain
        A `MarkovChain` or a `ContinuousTimeChain`. With more than 16 states, only a few equations
        are written out.
    start
        The starting state, which picks the solution if there are several. By default it is a
        state of the first recurrent class.

    Returns
    -------
    An `Explanation`.

    Examples
    --------
    >>> import markovinv as mi
    >>> weather = mi.MarkovChain([[0.9, 0.1], [0.5, 0.5]], ["dry", "wet"])
    >>> mi.explain.balance(weather)
    The balance equations
      In the steady state, the chance of a state is that of being anywhere one step earlier, times
      the chance of the step from there.
        π(dry) = 0.9·π(dry) + 0.5·π(wet)
        π(wet) = 0.1·π(dry) + 0.5·π(wet)
      Any one of these follows from the others. In its place, the chances sum to 1:
        π(dry) + π(wet) = 1
      The solution is:
        π(dry) = 0.833333
        π(wet) = 0.166667
    """
    stepping = in_steps(chain)
    classes = chain.recurrent_classes()
    start = classes[0][-1] if start is None else chain._labels[chain._labels.index(start)]
    states, rest = _states_to_write(stepping, list(chain.states), start)
    principle = (
        "In the steady state, the chance of a state is that of being anywhere one step earlier, "
        "times the chance of the step from there."
    )
    if isinstance(chain, ContinuousTimeChain):
        principle = (
            "In the steady state, each state is left as often as it is entered. A jump happens at "
            "its rate, times the share of the time in the state that it leaves."
        )
    lines: list[str | Math] = [principle]
    for state in states:
        outflow, links = indexed("π", state), _links(chain, state, incoming=True)
        if isinstance(chain, ContinuousTimeChain):
            outflow = product(0 - chain.generator[state, state], outflow)
            links = [(source, rate) for source, rate in links if source != state]
        lines.append(outflow + " = " + cut_sum(links, lambda i, p: product(p, indexed("π", i))))
    lines += [
        *rest,
        "Any one of these follows from the others. In its place, the chances sum to 1:",
    ]
    shares = [indexed("π", state) for state in states]
    lines.append(total(shares, is_cut=bool(rest)) + " = 1")
    if len(classes) == 1:
        lines.append("The solution is:")
    else:
        lines.append(
            f"With {len(classes):,} recurrent classes there are many solutions. That for a start "
            f"in {start} is:"
        )
    steady = chain.stationary(start)
    lines += [indexed("π", state) + " = " + number(steady[state]) for state in states]
    return Explanation("The balance equations", [*lines, *rest])


def first_passage(chain: MarkovChain, source: State, target: Target, steps: int = 3) -> Explanation:
    """The recursion for the chance of first reaching `target` in step 1, 2, …, `steps`.

    Parameters
    ----------
    chain
        A `MarkovChain`.
    source, target
        The starting state, and the state or set of states to reach.
    steps
        The last step to work out. No more than 20 are written out.

    Returns
    -------
    An `Explanation`.

    Examples
    --------
    >>> import markovinv as mi
    >>> weather = mi.MarkovChain([[0.9, 0.1], [0.5, 0.5]], ["dry", "wet"])
    >>> mi.explain.first_passage(weather, "dry", "wet", steps=2)
    First passage from dry to wet
      Let f be the chance, from a given state, of first reaching wet in a given step. In step 1 it
      is the transition probability:
        f[1](dry) = 0.1
      To take n steps, the chain goes to some other state, and takes n − 1 from there:
        f[n](dry) = 0.9·f[n-1](dry)
      The same holds for the other states, so each step's figures give the next:
        f[2](dry) = 0.9·0.1 = 0.09
    """
    check_chain(chain)
    members, name = named_targets(chain, target)
    asked = whole_number("steps", steps, least=1)
    steps = min(asked, _MOST_STEPS)
    links = _links(chain, source)
    chances = chain.first_passage(source, members, steps)
    direct = [(state, p) for state, p in links if state in members]
    onward = [(state, p) for state, p in links if state not in members]
    lines: list[str | Math] = [
        f"Let f be the chance, from a given state, of first reaching {name} in a given step. "
        "In step 1 it is the transition probability:",
        indexed("f", source, 1) + " = " + _added_up(direct, chances[1]),
    ]
    if steps > 1:
        lines.append(
            "To take n steps, the chain goes to some other state, and takes n − 1 from there:"
        )
        recursion = cut_sum(onward, lambda k, p: product(p, indexed("f", k, "n-1")))
        lines.append(indexed("f", source, "n") + " = " + recursion)
        lines.append("The same holds for the other states, so each step's figures give the next:")
    ahead = functools.cache(lambda state: chain.first_passage(state, members, steps))
    for step in range(2, steps + 1):
        filled = cut_sum(
            onward,
            lambda k, p: product(p, number(ahead(k)[step - 1], is_factor=True)),  # noqa: B023
        )
        lines.append(indexed("f", source, step) + " = " + with_result(filled, chances[step]))
    if asked > steps:
        lines.append(f"… and so on, up to step {asked:,}.")
    return Explanation(f"First passage from {source} to {name}", lines)


def mean_first_passage(chain: MarkovChain, source: State, target: Target) -> Explanation:
    """The linear system for the mean number of steps to `target`, and its solution.

    Parameters
    ----------
    chain
        A `MarkovChain`.
    source, target
        The starting state, and the state or set of states to reach.

    Returns
    -------
    An `Explanation`. If the passage is not certain, it gives the chance in place of the system.

    Examples
    --------
    >>> import markovinv as mi
    >>> weather = mi.MarkovChain([[0.9, 0.1], [0.5, 0.5]], ["dry", "wet"])
    >>> mi.explain.mean_first_passage(weather, "dry", "wet")
    The mean time from dry to wet
      Let m be the mean number of steps from a given state to wet. The chain takes one step, and
      unless that gets it there, goes on from where it lands:
        m(dry) = 1 + 0.9·m(dry)
      The solution is:
        m(dry) = 10
    """
    check_chain(chain)
    members, name = named_targets(chain, target)
    source = chain._labels[chain._labels.index(source)]
    title = f"The mean time from {source} to {name}"
    chance = chain.passage_probability(source, members)
    if chance != 1 or chain.mean_first_passage(source, members) == math.inf:
        lines: list[str | Math] = [
            f"The chance of ever reaching {name} is {number(chance).text}, so the mean time is "
            "infinite."
        ]
        return Explanation(title, lines)
    # Only the states on the way count. Others may never get there.
    stop = mask_of(len(chain._labels), chain._labels.indices(members))
    first = [chain._labels.index(state) for state, _ in _links(chain, source)]
    on_the_way = chain._graph.reachable(np.array(first), stop) & ~stop
    on_the_way[chain._labels.index(source)] = True
    states, rest = _states_to_write(chain, chain._labels.pick(np.flatnonzero(on_the_way)), source)
    lines = [
        f"Let m be the mean number of steps from a given state to {name}. The chain takes one "
        "step, and unless that gets it there, goes on from where it lands:"
    ]
    for state in states:
        onward = [(k, p) for k, p in _links(chain, state) if k not in members]
        mean = cut_sum(onward, lambda k, p: product(p, indexed("m", k)), [signs("1")])
        lines.append(indexed("m", state) + " = " + mean)
    lines += [*rest, "The solution is:"]
    lines += [
        indexed("m", state) + " = " + number(chain.mean_first_passage(state, members))
        for state in states
    ]
    return Explanation(title, [*lines, *rest])


def recurrence_time(chain: MarkovChain, state: State) -> Explanation:
    """The mean number of steps between visits to `state`, as 1/π.

    Parameters
    ----------
    chain
        A `MarkovChain`.
    state
        The state to return to.

    Returns
    -------
    An `Explanation`. For a transient state, it says that the mean is infinite.

    Examples
    --------
    >>> import markovinv as mi
    >>> weather = mi.MarkovChain([[0.9, 0.1], [0.5, 0.5]], ["dry", "wet"])
    >>> mi.explain.recurrence_time(weather, "wet")
    The recurrence time of wet
      A state that is visited every m steps on average takes a share 1/m of the time. So:
        m(wet) = 1 / π(wet) = 1 / 0.166667 = 6
    """
    check_chain(chain)
    title = f"The recurrence time of {state}"
    time = chain.mean_first_passage(state, state)
    if chain._labels.index(state) in chain._graph.transient:
        return Explanation(
            title,
            ["This state is transient: a return is not certain, so its mean time is infinite."],
        )
    share = chain.stationary(state)[state]
    divisor = number(share) if isinstance(share, float) else signs("(") + number(share) + ")"
    words = "A state that is visited every m steps on average takes a share 1/m of the time. So:"
    if len(chain._graph.recurrent_classes) > 1:
        words = (
            f"Let π now be the steady state for a start in {state}, within its own class. {words}"
        )
    formula = indexed("m", state) + " = 1 / " + indexed("π", state)
    return Explanation(title, [words, formula + " = 1 / " + divisor + " = " + number(time)])


# --------------------------------------------------------------------------------------------------
# Worked steps for an absorbing chain: N = (I − Q)⁻¹, t = N·1 and B = N·R.


_MOST_COLUMNS = 10


def absorption(chain: MarkovChain, start: State = None) -> Explanation:
    """The canonical form, and from it N, the times to absorption and the chance of each ending.

    Parameters
    ----------
    chain
        A `MarkovChain` with transient states. Of a wide matrix, the middle is left out.
    start
        The transient state whose sums are written out. By default it is the middle one.

    Returns
    -------
    An `Explanation`.

    Examples
    --------
    >>> import markovinv as mi
    >>> game = mi.MarkovChain([[0.5, 0.3, 0.2], [0, 1, 0], [0, 0, 1]], ["on", "lost", "won"])
    >>> mi.explain.absorption(game)
    Absorption
    ...
        t(on) = 2
    ...
        B(on, won) = 2·0.2 = 0.4
    ...
    """
    check_chain(chain)
    form = chain.canonical_form()
    transient = chain.transient_states()
    start = middle_transient(chain) if start is None else chain._labels[chain._labels.index(start)]
    if start not in transient:
        raise InputError(f"start must be one of the transient states, {shown(transient)}")
    visits = chain.visits_before_absorption()
    ending = "absorbing" if chain.is_absorbing else "recurrent"
    lines = [
        f"List the transient states first, and the {ending} states last. That is the canonical "
        "form of P:",
        _table(form.matrix),
        "Its block Q holds the steps from one transient state to another:",
        _table(form.Q),
        f"Its block R holds the steps from a transient state to the {ending} states:",
        _table(form.R),
        "Take Q from the identity matrix I:",
        _table(-form.Q + np.eye(len(transient), dtype=int)),
        "The inverse of that is the fundamental matrix N. From the state of a row, it gives the "
        "mean number of visits to the state of a column, counting the start:",
        _table(visits),
        *_times(chain, visits, start),
        *_endings(chain, visits, form.R, start),
    ]
    return Explanation("Absorption", lines)


def middle_transient(chain: MarkovChain) -> State:
    """The middle transient state. In a gambler's ruin, it is the furthest from both ends."""
    transient = chain.transient_states()
    return transient[(len(transient) - 1) // 2]


def _times(chain: MarkovChain, visits: StateMatrix, start: State) -> Iterator[str | Math]:
    times = chain.mean_absorption_times()
    terms = [(state, mean) for state, mean in visits[start].items() if mean != 0]
    yield "Each visit takes one step, so the mean time t to absorption is the sum of a row of N:"
    yield indexed("t", start) + " = " + _added_up(terms, times[start])
    if len(times) > 1:
        yield "The same for every start:"
        yield _table(times)


def _endings(
    chain: MarkovChain, visits: StateMatrix, exits: StateMatrix, start: State
) -> Iterator[str | Math]:
    if len(exits.columns) == 1:
        yield f"The chain is certain to end in {exits.columns[0]}."
        return
    chances = visits @ exits
    event = "ending in" if chain.is_absorbing else "leaving the transient states by way of"
    yield (
        f"Each visit is a chance to step out. So the chance B of {event} a given state is a row of "
        "N times a column of R:"
    )
    for end in exits.columns[:_MOST_COLUMNS]:
        terms = [(state, chance) for state, chance in exits.T[end].items() if chance != 0]
        filled = cut_sum(terms, lambda k, p: product(visits[start][k], number(p, is_factor=True)))
        yield indexed("B", f"{start}, {end}") + " = " + filled + " = " + number(chances[start][end])
    yield "The whole of B, which is N times R, is:"
    yield _table(chances)


def _table(result: Any) -> Math:
    """A vector or a matrix, as one line of the steps."""
    table = printable(result)
    text = table.text(_MOST_COLUMNS)
    markup = f'<span style="white-space: pre; font-family: monospace">{html.escape(text)}</span>'
    return Math(text, table.latex(_MOST_COLUMNS).replace("\n", " "), markup)
