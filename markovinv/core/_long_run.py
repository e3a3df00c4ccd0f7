"""The long run of a listed chain: π = πP, also where the states have no end.

A small chain, or a deep one that mixes slowly, is solved by elimination (Grassmann, Taksar and
Heyman, 1985). Any other is iterated.

Nobody can tell from a step whether its states have an end. So the search first follows the states
that are likely enough to matter, and then tries, for as long again, to finish the rest. If it
cannot, every step to a state that was not followed is an *exit*, and starts the chain again. The
long-run rate of exits is the *leak*. The search goes on from the exits until the leak is negligible
and still falling. One that has stopped falling, however small, is of paths that do not come back.
"""

import contextlib
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from markovinv._errors import ConvergenceError, TooLargeError
from markovinv._numbers import Array, Scalar, is_exact, on_all_cores
from markovinv.chain import (
    Graph,
    MarkovChain,
    Matrix,
    SteadyState,
    block,
    flow_into,
    iterate,
    long_run_from,
    mask_of,
    others,
    refine,
    trusted_chain,
    with_columns,
    with_restarts,
)
from markovinv.core._draws import CUT_DRAW
from markovinv.core._listing import Exploration, ListedChain
from markovinv.core._outcomes import FlowArrays, Transitions
from markovinv.core._states import Fields, StateLabels, States
from markovinv.core._stepper import StateRule, Stepper
from markovinv.distributions import NEGLIGIBLE

FEW_STATES = 3_000
"""Up to this many states, elimination is about as quick as iteration, and more accurate."""

_DEEP = 60  # cycles to reach the last state, past which a chain is a long band that mixes slowly
_RARE = 1e-22  # a state that is reached with less chance than this can wait
_FIRST_ROUNDS, _SPARE_ROUNDS, _SPARE_STATES = 64, 10, 100
_LEAK_OF_A_FLOW = 1e-13  # the share of a flow's mean that the exits may carry
_WIDE = 10_000  # no model is called unstable until a field has taken so many values,
_LONG = 1_000  # and its search has had so many rounds
_FALL = 10  # how many times smaller a leak must become, to count as falling
# Microseconds for a last try to finish, since a far state may be one that is never left.
_WORK_FOR_WHOLE_MEANS, _WORK_FOR_A_WHOLE_CHAIN = 200_000, 2_000_000
WORK_PER_ROUND = 400


def prefers_iteration(chain: ListedChain, few_states: int = FEW_STATES) -> bool:
    return not is_exact(chain.matrices[0]) and chain.size > few_states and chain.depth < _DEEP


def long_run_shares(
    chain: ListedChain, rare_rates: Callable[[Array], Array] | None, few_states: int = FEW_STATES
) -> SteadyState:
    """The long-run shares of the states at the first time of the chain's cycle, from its start.

    `rare_rates` turns such shares into some means, which may be tiny. An iteration goes on until
    each of those is accurate relative to its own size.
    """
    if prefers_iteration(chain, few_states):
        with contextlib.suppress(ConvergenceError):
            return _iterated(chain, rare_rates)
    matrix = chain.matrix()
    return SteadyState(long_run_from(matrix, Graph(matrix), 0), 0.0)


def _iterated(chain: ListedChain, rare_rates: Callable[[Array], Array] | None) -> SteadyState:
    step = chain.stepper()
    with on_all_cores():
        rough = iterate(step, chain.initial())
        return SteadyState(refine(step, rough, rare_rates)[0], rough.error)


class Leak(NamedTuple):
    """How much of the long run a listing of states leaves out."""

    rate: float
    extent: int
    """How many values it allows the widest field."""

    def is_hopeless(self, earlier: "Leak | None") -> bool:
        """Whether a wide listing has not gained on an earlier one, as it would on a stable chain.

        A walk with no drift leaks as 1 / extent², and yet has no long run. So the leak must fall
        clearly faster than that.
        """
        if earlier is None or self.extent < _WIDE:
            return False
        return self.rate * self.extent**2 > earlier.rate * earlier.extent**2 / 2


class _LikelyStates(Exploration):
    """A search that follows the likely states first, and keeps each state's mean flows."""

    def __init__(self, stepper: Stepper, rule: StateRule | None, advice: str) -> None:
        def move(_: int, states: States) -> Transitions:
            return stepper.under(rule, states)

        super().__init__(move, 1, stepper.fields.start, advice, stepper.check_outcomes)
        self._stepper, self.numbering = stepper, self.numberings[0]
        self._weights = np.ones(1)
        """For each state that waits, about the chance of reaching it."""
        self._waiting = np.zeros(1, np.int64)
        self._order: list[Array] = []
        self._means: list[list[Array]] = []

    @property
    def is_complete(self) -> bool:
        return not len(self._waiting)

    def follow_likely(self) -> None:
        """For as many rounds as there have been already, or else for the first few."""
        last_round = max(2 * self.rounds, _FIRST_ROUNDS)
        while self.rounds < last_round:
            is_likely = self._weights[self._waiting] > _RARE
            if not is_likely.any():
                return
            self._follow_round(is_likely)

    def follow_any(self, states: float, rounds: float, outcomes: float = math.inf) -> None:
        """At most so many more states and rounds, and about so many more outcomes."""
        last_state, last_round = self.followed + states, self.rounds + rounds
        last_outcome = self.transitions + outcomes
        while not self.is_complete and self.rounds < last_round:
            outcomes_left = last_outcome - self.transitions
            room = min(last_state - self.followed, outcomes_left / self.fan_out)
            if room <= 0:
                return
            self._follow_round(np.arange(len(self._waiting)) < room)

    def follow_as_many_again(self) -> None:
        with contextlib.suppress(_PastALimit):
            self.follow_any(max(self.followed, _SPARE_STATES), self.rounds + _SPARE_ROUNDS)

    def try_to_finish(self, work: float) -> None:
        with contextlib.suppress(_PastALimit):
            self.follow_any(math.inf, work / WORK_PER_ROUND, work / self._stepper.work_per_outcome)

    def weigh(self, arrivals: Array) -> None:
        """Go on from the exits, which lead to each state at these rates."""
        self._weights[: len(arrivals)] = arrivals

    def check_size(self, count: int) -> None:
        try:
            super().check_size(count)
        except TooLargeError as refusal:
            raise _PastALimit(*refusal.args) from None

    def _follow_round(self, is_chosen: Array) -> None:
        chosen, passed_over, known = self._waiting[is_chosen], self._waiting[~is_chosen], self.found
        try:
            while len(chosen):
                self.check_size(self.followed + len(chosen))
                chosen = chosen[self._follow_batch(chosen[: self.batch]) :]
        finally:
            self._waiting = np.concatenate([chosen, passed_over, np.arange(known, self.found)])
            self.rounds += 1

    def _follow_batch(self, numbers: Array) -> int:
        """Returns how many of them were followed."""
        moves, targets = self.follow(0, self.numbering.take(numbers))
        self._order.append(numbers[: moves.sources])
        self._means.append([moves.mean(name) for name in self._stepper.flow_names])
        if len(self._weights) < self.found:
            self._weights = np.pad(self._weights, (0, 2 * self.found - len(self._weights)))
        if not self._stepper.laws.exact:
            carried = self._weights[numbers][moves.source] * moves.probability
            np.add.at(self._weights, targets, carried)
        return moves.sources

    def listing(self) -> "_Listing":
        order = np.concatenate(self._order)
        matrix = self.rows[0].matrix((self.followed, self.found), self._stepper.laws.exact)
        means = map(np.concatenate, zip(*self._means, strict=True))
        flows = dict(zip(self._stepper.flow_names, means, strict=True))
        if self.is_complete:
            inner, exits = with_columns(matrix, order), np.zeros(len(order))
        else:
            inner, exits = matrix[:, order], matrix @ (1.0 - mask_of(self.found, order))
        return _Listing(self.numbering.take(order), inner, exits, flows, matrix, self.rounds)


class _PastALimit(TooLargeError):
    """Raised between two batches, so that the search is still sound."""


class _Listing(NamedTuple):
    """The states that were followed. The start is the first."""

    states: States
    matrix: Matrix
    exits: Array
    """The chance of a step to any other state."""
    flows: FlowArrays
    """The mean of each flow, by state."""
    to_all_found: Matrix
    """The same rows, with a column for every state that was found, in the order of finding."""
    depth: int

    def shares(self, matrix: Matrix, members: Array | slice, *watched: Array) -> SteadyState:
        """The long run of a chain on these members. It is accurate for the flows and `watched`."""
        chain = ListedChain([self.states[:, members]], [matrix], self.depth)
        if is_exact(matrix):
            return long_run_shares(chain, None)
        amounts = [*(np.abs(flow[members]) for flow in self.flows.values()), *watched]
        scaled = np.array([amount / amount.max() for amount in amounts if amount.any()])
        return long_run_shares(chain, scaled.dot if len(scaled) else None)


class _Settled(NamedTuple):
    """The long run of a listing that has exits."""

    classes: list[tuple[Array, int]]
    """The members of each recurrent class that all but never leaks, and the likeliest of them."""
    shares: Array
    visits: Array
    """The shares, and besides them the mean visits to each state on the way to a class."""
    error: float


def _settle(listing: _Listing) -> _Settled:
    """Find the recurrent classes one by one, and then the chance of ending in each.

    Restarts could carry weight from one class to another. So once a class is found, a step into it
    counts as an exit too, and the chain of the other states is solved again.
    """
    matrix, size = listing.matrix, len(listing.exits)
    rest, error = np.arange(size), 0.0
    classes: list[tuple[Array, Array]] = []  # the members of each, and their shares
    while True:
        inner = block(matrix, rest, rest) if classes else matrix
        entries = [flow_into(matrix, rest, members) for members, _ in classes]
        exits = listing.exits[rest] + sum(entries)
        steady = listing.shares(with_restarts(inner, exits, 0), rest, exits)
        weights, error = steady.distribution, error + steady.error
        rate = float(weights @ exits)
        if rate > max(NEGLIGIBLE, steady.error):
            chances = [weights @ entry / rate for entry in entries]
            # With no class yet, these are the best guess at the long run. Otherwise the start is
            # left for good, and weights / rate are the mean visits before that.
            on_the_way = weights / rate if classes else weights
            break
        likeliest = np.array([weights.argmax()])
        graph = Graph(inner)
        is_member = graph.reachable(likeliest) & graph.reaching(likeliest)
        classes.append((rest[is_member], weights[is_member] / weights[is_member].sum()))
        if is_member[0]:  # the start
            classes, chances, on_the_way = classes[-1:], [1.0], 0 * weights
            break
        rest = rest[~is_member]
    shares = np.zeros(size)
    for (members, within), chance in zip(classes, chances, strict=True):
        shares[members] = chance * within
    visits = shares.copy()
    visits[rest] += on_the_way
    named = [(members, int(members[within.argmax()])) for members, within in classes]
    return _Settled(named, shares, visits, error)


def _is_negligible(listing: _Listing, settled: _Settled) -> bool:
    """Whether the leak is, also where it is weighed by a flow that grows with the state."""
    leaks = settled.visits * listing.exits
    if not settled.classes or leaks.sum() > max(10 * NEGLIGIBLE, settled.error):
        return False
    share = max(_LEAK_OF_A_FLOW, settled.error * listing.depth)
    sizes = map(np.abs, listing.flows.values())
    return all(leaks @ size <= share * (settled.visits @ size) for size in sizes)


def _is_falling(listing: _Listing, settled: _Settled, earlier: Leak | None) -> bool:
    """Whether the leak is far less than it was, or than it would be with fewer states."""
    leak = settled.visits @ listing.exits
    if earlier and _FALL * leak <= earlier.rate:
        return True
    size = len(listing.exits)
    is_inner = np.arange(size) < 3 * size // 4  # the states that were followed first
    exits_of_inner = (listing.exits + listing.matrix @ (1.0 - is_inner)) * is_inner
    return bool(_FALL * leak <= settled.visits @ exits_of_inner)


def _list_states(
    stepper: Stepper, rule: StateRule | None, advice: str, work_to_finish: float
) -> tuple[_Listing, _Settled | None]:
    """All the states, or else those that matter, with their long run."""
    search = _LikelyStates(stepper, rule, advice)
    earlier: Leak | None = None
    try:
        if stepper.laws.exact:
            search.follow_any(math.inf, math.inf)
        while not search.is_complete:
            search.follow_likely()
            search.follow_as_many_again()
            if search.is_complete:
                break
            listing = search.listing()
            settled = _settle(listing)
            if _is_negligible(listing, settled) and _is_falling(listing, settled, earlier):
                search.try_to_finish(work_to_finish)
                if search.is_complete:
                    break
                return listing, settled
            leak = _judged_leak(listing, settled, earlier, stepper.fields)
            if not search.advice.startswith(_MAY_BE_ENDLESS):
                search.advice = _MAY_BE_ENDLESS + search.advice
            arrivals = settled.visits @ listing.to_all_found
            # A tiny leak is scaled up, so that the states which carry most of it count as likely.
            search.weigh(arrivals * max(NEGLIGIBLE / leak.rate, 1))
            earlier = leak
    except _PastALimit as refusal:
        raise TooLargeError(*refusal.args) from None
    return search.listing(), None


_MAY_BE_ENDLESS = (
    "The states that were left out are too likely to ignore, and may grow without end. "
)


def _judged_leak(
    listing: _Listing, settled: _Settled, earlier: Leak | None, fields: Fields
) -> Leak:
    """The leak, unless it shows that listing more states will not help."""
    extents = [len(np.unique(row)) for row in listing.states]
    rate = max(float(settled.visits @ listing.exits), np.finfo(float).tiny)
    leak = Leak(rate, max(extents))
    if listing.depth >= _LONG and leak.is_hopeless(earlier):
        widest = int(np.argmax(extents))
        values = listing.states[widest]
        raise TooLargeError(
            f"the field {fields.row_names[widest]!r} seems to grow without end: it does not stay "
            f"between {values.min():,} and {values.max():,}, and the chance of passing them does "
            "not shrink. The rule must bring it back, or step must bound it. If it has a far "
            "bound, start nearer to its long run."
        )
    return leak


def mean_flows(
    stepper: Stepper, rule: StateRule | None, advice: str
) -> tuple[dict[str, Scalar], float]:
    """The long-run mean of each flow, and an estimate of the largest error among them."""
    listing, settled = _list_states(stepper, rule, advice, _WORK_FOR_WHOLE_MEANS)
    if settled:
        shares, error, leak = settled.shares, settled.error, float(settled.visits @ listing.exits)
    else:
        steady = listing.shares(listing.matrix, slice(None))
        shares, error, leak = steady.distribution, steady.error, 0.0
    means = {name: shares @ flow for name, flow in listing.flows.items()}
    # What an exit leaves out lasts about as many steps as it took to get there.
    error += (leak + CUT_DRAW * stepper.is_cut) * listing.depth
    if error:
        error *= max((np.abs(flow).max() for flow in listing.flows.values()), default=0)
    return means, float(error)


def chain_of(stepper: Stepper, rule: StateRule | None, advice: str) -> MarkovChain:
    """With its states in ascending order."""
    listing, settled = _list_states(stepper, rule, advice, _WORK_FOR_A_WHOLE_CHAIN)
    chain = ListedChain([listing.states], [listing.matrix], listing.depth)
    matrix, states = (_closed(listing, settled) if settled else chain).ascending()
    return trusted_chain(matrix, StateLabels(stepper.fields.each(states)))


def _closed(listing: _Listing, settled: _Settled) -> ListedChain:
    """The states that lead to a class. A step to any other goes to its class's likeliest state."""
    matrix, size = listing.matrix, len(listing.exits)
    anchors = np.full(size, settled.shares.argmax())
    for members, likeliest in settled.classes:
        anchors[members] = likeliest
    kept = np.flatnonzero(Graph(matrix).reaching(np.unique(anchors)))
    exits = listing.exits[kept] + flow_into(matrix, kept, others(size, kept))
    closed = with_restarts(block(matrix, kept, kept), exits, kept.searchsorted(anchors[kept]))
    return ListedChain([listing.states[:, kept]], [closed], listing.depth)
