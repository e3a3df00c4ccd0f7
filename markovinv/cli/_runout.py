"""`markovinv runout`: the risk that a stock is gone before one large delivery."""

import contextlib
import math
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import numpy as np

from markovinv import approx
from markovinv._errors import InputError
from markovinv._numbers import finite_number, non_negative
from markovinv.cli._demand import DemandOptions, DescribedDemand, ForecastTiming
from markovinv.cli._model import read_lead_time, share
from markovinv.cli._options import option, parameter, whole
from markovinv.cli._output import NumericOutputOptions, Printout
from markovinv.distributions import Distribution, compound_poisson, geometric, poisson
from markovinv.files import write_table
from markovinv.inventory import CRITERIA, PhasedDemand, RunOutRisk, as_days

_MORE = "More demand each day"
_DELIVERY = "The delivery"
_QUESTION = "The question: give --stock, --risk or both"


@dataclass(frozen=True)
class RunOutOptions:
    base: Annotated[str, option(_MORE, "--base", "Units that are used every day.", "N")] = "0"
    extra_rate: Annotated[str, option(_MORE, "--extra-rate", "Extra requisitions a day.", "X")] = (
        "0"
    )
    extra_base: Annotated[
        str, option(_MORE, "--extra-base", "Units that each of those takes …", "N")
    ] = "0"
    extra_mean: Annotated[
        str, option(_MORE, "--extra-mean", "… plus a Poisson number with this mean.", "X")
    ] = "0"
    lead_time: Annotated[
        str | None,
        option(_DELIVERY, "-L --lead-time", "Days until it comes: 28, or 28:0.7,35:0.3.", "N"),
    ] = None
    delay_rate: Annotated[
        str | None,
        option(_DELIVERY, "--delay-rate", "Adds an exponential delay of this rate.", "X"),
    ] = None
    stock: Annotated[
        str | None, option(_QUESTION, "--stock", "Find the risk of this stock.", "N")
    ] = None
    day: Annotated[
        str | None, option(_QUESTION, "--day", "With --stock: also on this day.", "N")
    ] = None
    risk: Annotated[
        str | None, option(_QUESTION, "--risk", "Find the least stock for this risk.", "SHARE")
    ] = None
    curve: Annotated[
        Path | None, option(_QUESTION, "--curve", "Write risk against stock as CSV.", "FILE")
    ] = None

    def timing(self) -> ForecastTiming:
        return ForecastTiming(read_lead_time(self.lead_time or "1", False), 0, is_independent=True)

    def days(self, demand: DescribedDemand) -> Distribution:
        if self.lead_time is None:
            raise InputError("give the days until the delivery, as in -L 28")
        days = as_days(demand.in_periods(read_lead_time(self.lead_time, False)))
        if self.delay_rate is None:
            return days
        if not (rate := _amount("--delay-rate", self.delay_rate)):
            raise InputError("--delay-rate must be above 0, or the delivery never comes")
        return days + geometric(1 / math.expm1(min(rate, 700)))


def _amount(name: str, text: str) -> float:
    number = finite_number(name, parameter(name, text, False))
    non_negative(name, number)
    return number


def runout(demand: DemandOptions, options: RunOutOptions, output: NumericOutputOptions) -> None:
    """The risk of running out before one large, uncertain delivery, and the stock that is adequate.

    Example: markovinv runout --base 20 --mean 5 -L 28 --delay-rate 0.5 --stock 800 --risk 1%
    """
    output.check(demand.history)
    output.check_table(options.curve, demand.history)
    if options.stock is None and (options.day or not (options.risk or options.curve)):
        raise InputError("give a --stock to assess, or a --risk to keep within, as in --risk 1%")
    described = demand.read(False, options.timing)
    if isinstance(described.distribution, PhasedDemand):
        raise InputError("the risk of running out takes days that are alike: leave out --season")
    base = whole("--base", options.base, 0)
    extra_base = whole("--extra-base", options.extra_base, 0)
    extra_rate = _amount("--extra-rate", options.extra_rate)
    extra_mean = _amount("--extra-mean", options.extra_mean)
    regular = base + described.distribution
    daily = regular + compound_poisson(extra_rate, extra_base + poisson(extra_mean))
    risk = RunOutRisk(daily, options.days(described))
    parts = [f"{base} units"] if base else []
    parts.append(described.origin)
    if extra_rate:
        parts.append("extra requisitions")
    lines = {
        "Demand": f"{' + '.join(parts)}; mean {daily.mean:.6g} and variance "
        f"{daily.variance:.6g} a day, independent between days",
        "Delivery": f"one, after {risk.lead_time.mean:.6g} days on average "
        f"and {risk.lead_time.quantile(0)} at the earliest",
        "Running out": "the demand so far is at least the stock",
    }
    answer = Printout()
    answer.words("Assumed", lines)
    if options.stock is not None:
        _add_risks(answer, risk, whole("--stock", options.stock, 0), options.day)
    if options.risk is not None:
        paper = None
        if described.origin.startswith("Poisson"):
            paper = {
                "fixed": base + extra_rate * extra_base,
                "rate": described.distribution.mean + extra_rate * extra_mean,
            }
        _add_stocks(answer, risk, share("--risk", options.risk), paper)
    if options.curve:
        curve = risk.curve()
        rows = zip(curve.states, *np.asarray(curve).T.tolist(), strict=True)
        columns = "stock", *CRITERIA
        write_table(options.curve, [dict(zip(columns, row, strict=True)) for row in rows])
    output.write(answer)


def _add_risks(answer: Printout, risk: RunOutRisk, stock: int, day: str | None) -> None:
    peak = risk.peak(stock)
    rows: list[tuple[str, Any, str]] = [
        ("peak_day", peak.day, "the day on which an empty shelf is likeliest"),
        ("peak", peak.probability, "chance that the shelf is empty at the end of that day"),
        ("before_delivery", risk.before_delivery(stock), "chance of running out at all"),
    ]
    if day is not None:
        chance = risk.probability(stock, whole("--day", day, 0))
        rows.append(("probability", chance, f"chance that it is empty at the end of day {day}"))
    answer.data.update({"stock": stock} | {name: value for name, value, _ in rows})
    answer.figures(f"With a stock of {stock}", rows)


def _add_stocks(
    answer: Printout, risk: RunOutRisk, allowed: float, paper: dict[str, Any] | None
) -> None:
    """Add the least stocks that keep the risk within `allowed`.

    `paper` is the daily demand as the 1958 paper's approximations take it, where they apply.
    """
    meanings = "keeps each day's risk that low", "keeps the risk of running out at all that low"
    rows = [
        (name, risk.adequate_stock(allowed, criterion=name), words)
        for name, words in zip(CRITERIA, meanings, strict=True)
    ]
    if paper:
        for method in ("poisson", "smooth"):
            with contextlib.suppress(InputError):  # the smooth form needs some fixed demand
                stock = approx.adequate_stock(allowed, risk.lead_time, method=method, **paper)
                words = f"the first, by the 1958 paper's {method} approximation"
                rows.append((f"peak_{method}", stock, words))
    answer.data.update(risk=allowed, adequate_stock={name: stock for name, stock, _ in rows})
    answer.figures(f"The least stock for a risk of {allowed:g}", rows)
