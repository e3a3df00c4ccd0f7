"""The random numbers that a step asks for, and the outcomes that each can have.

A step never makes a random number itself. It puts a `Request` to its `Draw`, and whoever runs the
step answers: with a sample, with a figure from a history, or with each possible value in turn.

A law may have endless values, and so its outcomes are listed only up to some level m. One more
outcome, the *tail*, stands for all the values above m, and takes the least of them.

- For `draw.split(law, k)`, m is k. The tail remembers how far the mean of its values lies above
  the least, and `_outcomes` adds that to the flows. Nothing is cut off.
- For `draw(law)`, m is so high that the tail has a chance of `CUT_DRAW` at most.
"""

import math
from collections.abc import Callable, Hashable
from functools import lru_cache, partial
from typing import Any, NamedTuple, TypeVar
from weakref import WeakKeyDictionary

import numpy as np

from markovinv._errors import InputError, TooLargeError
from markovinv._messages import worded
from markovinv._numbers import Array, grouped_by, shown, whole_number
from markovinv.distributions import (
    NEGLIGIBLE,
    Distribution,
    Law,
    as_distribution,
    binomial,
    implies_exact,
    law_of,
)

T = TypeVar("T")

CUT_DRAW = 1e-20

_REMEMBERED = 10_000  # laws, or lists of outcomes
# A step is tested this far into an endless tail: so many strides, and so many times the law's mean.
_FAR_STRIDES, _FAR_MEANS = 1_000, 40


_last_listed: WeakKeyDictionary[Law, int] = WeakKeyDictionary()


class Request(NamedTuple):
    """What a step asks for. In a vectorized step, all but the law may be arrays."""

    law: Any
    """As the step gave it: a list of laws if there is a `case`, and None for a binomial."""
    case: Any = None
    cover: Any = None
    """The k of a split."""
    trials: Any = None
    chance: Any = None


class Draw:
    """The source of chance in a `Model`. Its `step` is given one, and must use no other.

    `draw(law)` gives a random whole number from a distribution, or from a list or a dict of
    probabilities. If the law has no largest value, a tail with a chance of 1e-20 is cut off.

    Draws are independent, but their arguments may depend on the state and on earlier draws. In a
    vectorized model each returns arrays. There, `draw(laws, case=i)` draws from `laws[i]`, so that
    the law can differ by state. `split` takes `case` too.

    Examples
    --------
    >>> import markovinv as mi
    >>> class Stall(mi.Model):
    ...     start = {}
    ...     def step(self, state, action, draw: mi.Draw):
    ...         baked = draw.binomial(4, 0.5)
    ...         sold, lost = draw.split([0.5, 0.25, 0.25], baked)
    ...         return {}, {"sold": sold, "rain": draw({0: 0.75, 1: 0.25})}
    >>> Stall().evaluate()["sold"]
    0.640625
    """

    __slots__ = ("_answer", "_exact")

    def __init__(self, answer: Callable[[Request], Any], exact: bool = False) -> None:
        self._answer, self._exact = answer, exact

    def __call__(self, law: Any, *, case: Any = None) -> Any:
        """A random whole number.

        Parameters
        ----------
        law
            A distribution, or a list or a dict of probabilities.
        case
            Lets the law depend on the state in a vectorized model. `law` is then a list of laws,
            and the number is drawn from `law[case]`.
        """
        return self._answer(Request(law, case))

    def split(self, law: Any, k: Any, *, case: Any = None) -> tuple[Any, Any]:
        """Two numbers: the part of a draw that `k` units can cover, and the excess.

        All draws above `k` count as one outcome, so nothing is cut from the law's tail. In return,
        the excess must not reach the next state or another draw, and a flow may only be linear in
        it, or ask whether it is 0. A `k` below 0 covers nothing.
        """
        if isinstance(k, np.generic):  # its type may be too narrow for the draw
            k = k.item()
        units = self._answer(Request(law, case, k))
        covered = lesser(units, positive_part(k))
        return covered, units - covered

    def binomial(self, n: Any, p: Any) -> Any:
        """The successes in `n` trials, each with the chance `p`."""
        return self._answer(Request(None, None, None, n, p))


def lesser(a: Any, b: Any) -> Any:
    """The minimum of arrays, or of plain numbers, for which NumPy would be slow."""
    if type(a) is int and type(b) is int:
        return a if a < b else b
    return np.minimum(a, b)


def positive_part(amounts: Any) -> Any:
    """Of a plain number, or of each entry of an array."""
    if type(amounts) is int:
        return amounts if amounts > 0 else 0
    if not isinstance(amounts, np.ndarray) or not amounts.ndim:
        return max(amounts, 0)
    # NumPy is several times as quick with a row of zeros as with the number 0.
    return np.maximum(amounts, _row_of_zeros(amounts.shape[-1], amounts.dtype))


@lru_cache(maxsize=2)
def _row_of_zeros(length: int, kind: np.dtype[Any]) -> Array:
    return np.zeros(length, kind)


class NeedsExactNumbers(BaseException):
    """A step in floats met a SymPy number. No `except Exception` of the user's can stop this."""


class TooManyOutcomes(TooLargeError):
    """Fewer states at a time may fit."""


class Tails(NamedTuple):
    """The outcomes of a split that stand for more than one value. Each array has one entry each."""

    rows: Array
    surplus: Array
    """How far the mean of those values lies above the least."""
    stride: Array
    """The step from one possible value to the next."""
    extent: Array
    """How far above the least a step is tested: up to the largest value, if there is one."""


class Branches(NamedTuple):
    """An entry for each outcome of one draw, in the order of `source`."""

    source: Array
    value: Array
    probability: Array
    tails: Tails | None
    is_cut: bool


class Laws:
    """Reads the laws that a step names, in one arithmetic, and remembers them.

    With `stops_at_sympy`, a SymPy parameter raises `NeedsExactNumbers`, and the model's method then
    starts again in exact arithmetic.
    """

    def __init__(self, exact: bool, stops_at_sympy: bool = False) -> None:
        self.exact, self.stops_at_sympy = exact, stops_at_sympy and not exact
        self._known: dict[Hashable, Law] = {}

    def read(self, given: Any) -> Law:
        if isinstance(given, Law):
            return given
        return remembered(self._known, law_key(given), lambda: self._read(given))

    def binomial(self, trials: Any, chance: Any) -> Law:
        key = "binomial", trials, chance
        return remembered(self._known, key, lambda: self._read(binomial(trials, chance)))

    def _read(self, given: Any) -> Law:
        if isinstance(given, list | tuple) and any(np.ndim(entry) for entry in given):
            raise InputError(
                "a law must not hold arrays. For a chance that depends on the state use "
                "draw.binomial(1, p), and for a list of laws use draw(laws, case=…)"
            )
        distribution = as_distribution("the law of a draw", given)
        if self.stops_at_sympy and implies_exact(distribution):
            raise NeedsExactNumbers
        return law_of(distribution, self.exact)

    def of_one(self, request: Request) -> Law:
        """The law of a request that is for one state."""
        if request.law is None:
            return self.binomial(first_entry(request.trials), first_entry(request.chance))
        if request.case is None:
            return self.read(request.law)
        return self.read(request.law[_cases(request, 1)[0]])

    def of_many(self, request: Request, count: int) -> list[tuple[Law, Array | slice]]:
        """The laws of a request that is for `count` states, each with the states that it is for."""
        if request.law is None:
            return self._binomials(request, count)
        if request.case is None:
            return [(self.read(request.law), slice(None))]
        cases = _cases(request, count)
        groups = grouped_by(cases, np.arange(count))
        return [(self.read(request.law[cases[members[0]]]), members) for members in groups]

    def _binomials(self, request: Request, count: int) -> list[tuple[Law, Array | slice]]:
        trials = whole_array("n of draw.binomial", request.trials, count)
        chances = np.broadcast_to(request.chance, count)
        if not np.ndim(request.chance):
            kinds = np.zeros(count, int)
        elif chances.dtype.hasobject:  # symbols have no order
            numbers: dict[Any, int] = {}
            kinds = np.array([numbers.setdefault(chance, len(numbers)) for chance in chances])
        else:
            kinds = np.unique(chances, return_inverse=True)[1]
        groups = grouped_by(trials * (kinds.max() + 1) + kinds, np.arange(count))
        return [
            (self.binomial(trials.item(members[0]), chances.item(members[0])), members)
            for members in groups
        ]


def remembered(known: dict[Hashable, T], key: Hashable, make: Callable[[], T]) -> T:
    """`known[key]`, which is made if it is missing. A key that cannot be hashed is not kept."""
    try:
        return known[key]
    except TypeError:
        return make()
    except KeyError:
        pass
    if len(known) >= _REMEMBERED:
        known.clear()
    known[key] = made = make()
    return made


def law_key(given: Any) -> Hashable:
    """Equal for laws that are written alike, since a step may make its law anew at every call."""
    if isinstance(given, Distribution):
        given = given._recipe
    if isinstance(given, partial):
        return given.func, *map(law_key, given.args), *given.keywords.items()
    if isinstance(given, np.ndarray):
        return given.shape, *given.ravel().tolist()
    if isinstance(given, list | tuple):
        return list, *given
    if isinstance(given, dict):
        return dict, *given.items()
    key: Hashable = given
    return key


def first_entry(value: Any) -> Any:
    """Of an array, as a plain number. Anything else is returned as it is."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.item(0)
    return int(value) if isinstance(value, bool) else value


def whole_array(name: str, given: Any, count: int) -> Array:
    """A number or an array of them, as `count` integers."""
    values = np.asarray(given)
    if values.shape not in ((), (count,)):
        raise InputError(f"{name} must be one number for each state, not {shown(given)}")
    if values.dtype.kind not in "iub":
        for value in set(values.ravel().tolist()):
            whole_number(name, value)
    if values.dtype.kind != "i":
        values = values.astype(np.int64)
    return values if values.ndim else np.full(count, values)


def _cases(request: Request, count: int) -> Array:
    if not isinstance(request.law, list | tuple):
        raise InputError(f"a draw with a case needs a list of laws, not {shown(request.law)}")
    cases = whole_array("the case of a draw", request.case, count)
    for case in (cases.min(), cases.max()):
        if not 0 <= case < len(request.law):
            raise InputError(f"the case of a draw is {case}, but it has {len(request.law)} laws")
    return cases


def covers_of(request: Request, count: int) -> Array:
    return np.asarray(positive_part(whole_array("k of draw.split", request.cover, count)))


def last_listed(law: Law) -> int:
    """The largest value of a draw that is followed unit by unit."""
    if not law.exact:
        if law not in _last_listed:
            _last_listed[law] = law.reach(CUT_DRAW)
        return _last_listed[law]
    if law.support.last is None:
        raise InputError(
            worded(
                "a draw with no largest value has endless outcomes, and so no exact form: use "
                "draw.split, give the law as a table, or leave out {exact} and symbols"
            )
        )
    return law.support.last


class _Listed(NamedTuple):
    """The possible values of some laws, laid end to end, and the run of them that each state takes.

    After each law's values comes one more, for the tail of a state that takes them all.
    """

    values: Array
    chances: Array
    first: Array
    """For each state, the place of its law's least value."""
    length: Array
    """For each state, how many values there are up to its level."""
    tail: Array
    """For each state, the chance of a value above its level."""


def _listed(law: Law, levels: Array) -> _Listed:
    highest = int(levels.max())
    head = law.head(highest)
    possible = head.probabilities.nonzero()[0]
    lowest, step, _ = law.support
    step = max(step, 1)
    beyond = lowest + max((head.end - lowest) // step + 1, 0) * step
    values = np.append(head.start + possible, beyond)
    chances = head.probabilities.take(np.append(possible, 0))  # the last only holds a place
    length = values[:-1].searchsorted(levels, side="right")
    return _Listed(values, chances, np.zeros_like(length), length, head.sf(levels))


def _listed_together(groups: list[tuple[Law, Array | slice]], levels: Array) -> _Listed:
    parts = [_listed(law, levels[members]) for law, members in groups]
    if len(parts) == 1:
        return parts[0]
    first, length = np.empty((2, len(levels)), np.int64)
    tail, stored = np.empty(len(levels), parts[0].tail.dtype), 0
    for part, (_, members) in zip(parts, groups, strict=True):
        first[members], length[members], tail[members] = stored, part.length, part.tail
        stored += len(part.values)
    values = np.concatenate([part.values for part in parts])
    return _Listed(values, np.concatenate([part.chances for part in parts]), first, length, tail)


def branches_of(request: Request, count: int, laws: Laws, most: float = math.inf) -> Branches:
    """The outcomes of a request for `count` states. More than `most` in all are refused."""
    groups, is_split = laws.of_many(request, count), request.cover is not None
    if is_split:
        levels = covers_of(request, count)
    else:
        levels = np.empty(count, np.int64)
        for law, members in groups:
            levels[members] = last_listed(law)
    listed = _listed_together(groups, levels)

    # A state's tail comes last, and takes the next possible value after its listed ones.
    has_tail = listed.tail.astype(bool)
    counts = listed.length + has_tail
    ends = counts.cumsum()
    if ends[-1] > most:
        raise TooManyOutcomes(too_many_outcomes(most))
    source = np.arange(count).repeat(counts)
    first_rows = ends - counts
    # The n-th row of a state takes the n-th value of its law.
    places = np.arange(len(source)) + (listed.first - first_rows).repeat(counts)
    value, probability = listed.values[places], listed.chances[places]
    last_rows = ends - 1
    probability[last_rows[has_tail]] = listed.tail[has_tail]
    if not (is_split and has_tail.any()):
        return Branches(source, value, probability, None, bool(has_tail.any()))

    stride, extent = np.empty((2, count), np.int64)
    least, loss = value[last_rows], np.empty_like(listed.tail)
    for law, members in groups:
        _, step, highest = law.support
        stride[members] = step = max(step, 1)
        extent[members] = _far_strides(law) * step if highest is None else highest - least[members]
        loss[members] = law.head(int(levels[members].max())).loss(levels[members])
    lumped = (has_tail & (extent > 0)).nonzero()[0]
    surplus = loss[lumped] / listed.tail[lumped] - (least - levels)[lumped]
    tails = Tails(last_rows[lumped], surplus, stride[lumped], extent[lumped])
    return Branches(source, value, probability, tails if len(lumped) else None, False)


def _far_strides(law: Law) -> int:
    return _FAR_STRIDES if law.exact else _FAR_STRIDES + _FAR_MEANS * math.ceil(law.mean)


def too_many_outcomes(most: float) -> str:
    return (
        f"one step has more than {most:,.0f} outcomes. Use fewer draws, or draw.split, which lists "
        "only the values that a stock can cover. That bound grows with markovinv.limits.max_table."
    )


def thresholds_of(law: Law) -> tuple[int, Array]:
    """The least value, and the uniform numbers from which each higher one is drawn."""
    head = law.head_past(NEGLIGIBLE)
    return head.start, head.probabilities[:-1].cumsum()


def sample(law: Law, count: int, rng: np.random.Generator) -> Array:
    least, thresholds = thresholds_of(law)
    return np.asarray(least + thresholds.searchsorted(rng.random(count), side="right"))
