"""Ordering policies: (s,S), (s,nQ) and base stock.

All are one rule, with some of its parameters tied. At a position y ≤ s, a review orders

    min(⌊(S − y) / pack⌋·pack, max_order),

and at a higher position it orders nothing.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from markovinv._errors import InputError
from markovinv._messages import term
from markovinv._numbers import whole_number
from markovinv.core import positive_part


@dataclass(frozen=True, repr=False)
class Policy:
    """At a position at or below `s`, order the most whole packs that keep it at or below `S`.

    The position is stock on hand, less backorders, plus stock on order. Make a policy with
    `MinMax`, `FixedQuantity` or `BaseStock`: each has these four attributes, in whole units.

    Attributes
    ----------
    s
        The reorder point. A book's "below s" is s − 1 here.
    S
        The highest position that an order may bring about.
    pack
        Every order is a multiple of this.
    max_order
        The largest order, which is a multiple of the pack, or None if there is no cap.

    Examples
    --------
    >>> import markovinv as mi
    >>> policy = mi.FixedQuantity(s=4, Q=6)
    >>> isinstance(policy, mi.Policy), policy.s, policy.S, policy.pack
    (True, 4, 10, 6)
    """

    s: int
    S: int
    pack: int = 1
    max_order: int | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        for name, least in (("S", None), ("s", None), ("pack", 1)):
            object.__setattr__(self, name, whole_number(name, getattr(self, name), least))
        if self.s >= self.S:
            raise InputError(
                f"s must be below S, but s is {self.s} and S is {self.S}. An order is placed at or "
                f"below s, so to order after every sale use s = {self.S - 1}, which is base stock."
            )
        if self.span < self.pack:
            raise InputError(
                f"a pack of {self.pack} does not fit between s = {self.s} and S = {self.S}: "
                f"raise S to at least {self.s + self.pack}"
            )
        if self.max_order is not None:
            object.__setattr__(self, "max_order", checked_cap(self.max_order, self.pack))

    @property
    def span(self) -> int:
        """S − s."""
        return self.S - self.s

    def order_quantity(self, position: int) -> int:
        """The units ordered by a review that sees this position.

        A subclass may override this, and then counts as a rule of your own. Unlike a function, it
        is known to look at the position alone, so with backorders and stock that keeps it is quick
        to solve at any lead time.
        """
        return int(order_sizes(self, whole_number("position", position)))

    def _arguments(self) -> dict[str, int]:
        if self.pack > 1:
            return {"s": self.s, "S": self.S, "pack": self.pack}
        return {"s": self.s, "S": self.S}

    def __repr__(self) -> str:
        given = self._arguments()
        if self.max_order:
            given["max_order"] = self.max_order
        arguments = ", ".join(f"{name}={value}" for name, value in given.items())
        return f"{type(self).__name__}({arguments})"


@dataclass(frozen=True, repr=False)
class MinMax(Policy):
    """The (s,S) policy: at or below `s`, order up to `S`, or as near as whole packs allow.

    Parameters
    ----------
    s
        The reorder point, in whole units of position: on hand, less backorders, plus on order.
        It may be negative.
    S
        The order-up-to level, in whole units. It is at least one pack above `s`.
    pack
        The units in a pack. Every order is a whole number of packs.
    max_order
        The most units in one order, a multiple of `pack`. By default there is no cap.

    Examples
    --------
    >>> import markovinv as mi
    >>> mi.MinMax(s=2, S=9, pack=3).order_quantity(1)
    6
    """


@dataclass(frozen=True, repr=False, match_args=False)
class FixedQuantity(Policy):
    """The (s,nQ) policy: at or below `s`, order the fewest batches of `Q` that get above it.

    Its `S` is s + Q, and its `pack` is Q.

    Parameters
    ----------
    s
        The reorder point, in whole units of position: on hand, less backorders, plus on order.
        It may be negative.
    Q
        The units in a batch, a whole number from 1 on.
    max_order
        The most units in one order, a multiple of `Q`. By default there is no cap. With
        `max_order=Q` it is the strict form, which never orders more than one batch.

    Examples
    --------
    >>> import markovinv as mi
    >>> policy = mi.FixedQuantity(s=4, Q=6)
    >>> [policy.order_quantity(position) for position in (5, 4, -2)]
    [0, 6, 12]
    """

    S: int = field(init=False)
    pack: int = field(init=False)
    Q: int

    def __post_init__(self) -> None:
        object.__setattr__(self, "Q", whole_number("Q", self.Q, least=1))
        object.__setattr__(self, "S", whole_number("s", self.s) + self.Q)
        object.__setattr__(self, "pack", self.Q)
        super().__post_init__()

    def _arguments(self) -> dict[str, int]:
        return {"s": self.s, "Q": self.Q}


@dataclass(frozen=True, repr=False, match_args=False)
class BaseStock(Policy):
    """The (R,S) policy: at every review, order up to `S`.

    Its `s` is S − 1, and its `pack` is 1. The review period R belongs to the system.

    Parameters
    ----------
    S
        The order-up-to level, in whole units of position: on hand, less backorders, plus on order.
    max_order
        The most units in one order. By default there is no cap.

    Examples
    --------
    >>> import markovinv as mi
    >>> mi.BaseStock(10).order_quantity(3), mi.BaseStock(10, max_order=5).order_quantity(3)
    (7, 5)
    """

    s: int = field(init=False)
    pack: int = field(init=False, default=1)

    def __post_init__(self) -> None:
        object.__setattr__(self, "s", whole_number("S", self.S) - 1)
        super().__post_init__()

    def _arguments(self) -> dict[str, int]:
        return {"S": self.S}


def order_sizes(policy: Policy, positions: Any) -> Any:
    """The ordering rule, for a position or an array of them."""
    wanted = policy.S - positions
    if not isinstance(policy.pack, int) or policy.pack > 1:  # a plan has an array of packs
        wanted = wanted // policy.pack * policy.pack
    if policy.max_order is not None:
        wanted = np.minimum(wanted, policy.max_order)
    if isinstance(policy, BaseStock):  # the same, and quicker in a simulation
        return positive_part(wanted)
    return wanted * (positions <= policy.s)


def policy_from(given: Mapping[str, Any]) -> Policy | None:
    """The policy that s and S, s and Q, or S alone make. None for any other choice of them."""
    names = given.keys() & {"s", "S", "Q"}
    cap = given.get("max_order")
    if names == {"s", "S"}:
        return MinMax(given["s"], given["S"], given.get("pack", 1), max_order=cap)
    if names == {"s", "Q"}:
        return FixedQuantity(given["s"], given["Q"], max_order=cap)
    if names == {"S"}:
        return BaseStock(given["S"], max_order=cap)
    return None


def policy_fields(policy: Policy) -> dict[str, int | None]:
    """The columns that name a policy in a table."""
    return {"s": policy.s, "S": policy.S, "Q": getattr(policy, "Q", None)}


def checked_cap(max_order: Any, pack: int) -> int:
    cap = whole_number(term("max_order"), max_order, least=1)
    if cap % pack:
        below = cap - cap % pack
        choices = f"{below} or {below + pack}" if below else f"{pack}"
        raise InputError(
            term("max_order") + f" must be a multiple of the pack or batch, {pack}, but is {cap}: "
            f"use {choices}"
        )
    return cap
