"""The options that describe demand: by moments, a table, customers, phases or a history.

`DemandOptions.read` gives the distribution, with words that say where it came from.
"""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Annotated, Any, NamedTuple

import numpy as np

from markovinv._errors import InputError
from markovinv._numbers import is_symbolic, non_negative
from markovinv.catalog import add_forecasts, cover_of, fit_item
from markovinv.chain import MarkovChain, label_text, number_text
from markovinv.cli._command import tell_notes
from markovinv.cli._options import FileOptions, option, parameter, probabilities, whole
from markovinv.cli._questions import Reader
from markovinv.distributions import (
    Distribution,
    Fit,
    as_size,
    compound_poisson,
    family_of,
    fit_history,
    from_moments,
    negative_binomial,
    poisson,
)
from markovinv.files import (
    PARAMETER_ROLES,
    Catalog,
    Files,
    Item,
    Period,
    Reading,
    SkippedDates,
    counted,
    given_lead_time,
    item_named,
)
from markovinv.inventory import Modulated, PhasedDemand, Seasonal

# --------------------------------------------------------------------------------------------------
# Demand with phases, from the options or from a history.


def phases_from(
    demands: list[Distribution], switch: str | None, exact: bool
) -> Seasonal | Modulated:
    """Phases that follow one another in a cycle, or with `--switch` move as a Markov chain."""
    if switch is None:
        return Seasonal(demands)
    rows = [probabilities("--switch", row, exact) for row in re.split(r"\s*[;|]\s*", switch)]
    if {len(rows), *map(len, rows)} != {len(demands)} or ":" in switch:
        raise InputError(
            f"--switch needs {len(demands)} rows of {len(demands)} chances, one for each mean of "
            '--season, as in "0.9,0.1;0.3,0.7"'
        )
    return Modulated(MarkovChain(rows, exact=exact), demands)


def for_each_phase(name: str, text: str | None, phases: int) -> Sequence[str | None]:
    """The text for each phase, of an option that has one value for all phases or one for each."""
    texts = [text] if text is None or phases == 1 else text.split(",")
    if len(texts) not in (1, phases):
        raise InputError(
            f"{name} has {len(texts)} values, but demand has {phases} phases: give one for each "
            "phase, or one for all"
        )
    return texts * (phases // len(texts))


def fitted_cycle(
    item: Item, catalog: Catalog, text: str, fit: Fit, exact: bool
) -> tuple[Seasonal, list[str]]:
    """Each phase is fitted to its own periods. Phase 0 is the period after the history."""
    if "," in text:
        raise InputError("with --history, --season is the length of the cycle, as in --season 7")
    length = whole("--season", text, least=1)
    series = item.series
    if series is None or fit is Fit.FORECAST:
        raise InputError("--season needs a history, and the moments, empirical or poisson fit")
    _check_calendar(catalog, length)
    if len(series) < 2 * length:
        raise InputError(
            f"a cycle of {length:,} needs a history of at least {2 * length:,} periods, and this "
            f"has {len(series):,}"
        )
    histories = [series[(len(series) + phase) % length :: length] for phase in range(length)]
    histories = [history[~np.isnan(history)] for history in histories]
    fewest = min(map(len, histories))
    if not fewest:
        raise InputError(f"some phase of a cycle of {length:,} is blank in all of the history")
    demands, notes = zip(*(fit_history(one, fit, exact) for one in histories), strict=True)
    remark = (
        "phase 0 is the period after the history. Each phase is an estimate from "
        f"{counted(fewest, 'observation')} or more, and the figures take it for the truth"
    )
    return Seasonal(demands), [remark, *dict.fromkeys(note for own in notes for note in own)]


def _check_calendar(catalog: Catalog, length: int) -> None:
    """Phases are counted off from the rows, so these must not skip dates at random."""
    for note in catalog.notes:
        if not isinstance(note, SkippedDates) or note.length is not catalog.period:
            continue
        if not note.days_a_week:
            raise InputError(f"{note}. For --season, give each a row, with 0 or a blank.")
        if length % note.days_a_week:
            raise InputError(
                f"the history has {note.days_a_week} days a week, so a weekly cycle is --season "
                f"{note.days_a_week}. To count the closed days too, give them rows with 0."
            )


# --------------------------------------------------------------------------------------------------
# The options, and the demand that each combination of them gives.


_PANEL = "Demand per period: give --mean, --pmf, --rate, --season or --history"


class ForecastTiming(NamedTuple):
    """What a forecast must know of the question."""

    lead_time: Any
    review_period: int
    is_independent: bool
    """Whether the answer needs periods that are independent."""


@dataclass(frozen=True)
class DescribedDemand:
    distribution: Distribution | PhasedDemand
    origin: str
    """The family and where it came from, in words."""
    observations: int | None = None
    customers: tuple[Any, Any] | None = None
    """Their rate and the size of each, if they were given."""
    period: Period | None = None
    reading: Reading = field(default_factory=Reading)

    @property
    def phases(self) -> int:
        return len(self.distribution.demands) if isinstance(self.distribution, PhasedDemand) else 1

    def in_periods(self, lead_time: Any) -> Any:
        notes: list[str] = []
        converted = given_lead_time(lead_time, self.reading, self.period, notes)
        tell_notes(notes)
        return converted


@dataclass(frozen=True)
class DemandOptions(FileOptions):
    mean: Annotated[
        str | None, option(_PANEL, "--mean", "The mean: Poisson, if alone. May be a symbol.", "X")
    ] = None
    variance: Annotated[
        str | None, option(_PANEL, "--variance", "The variance, with --mean.", "X")
    ] = None
    sd: Annotated[
        str | None, option(_PANEL, "--sd", "The standard deviation, with --mean.", "X")
    ] = None
    pmf: Annotated[
        str | None,
        option(_PANEL, "--pmf", "Chances of 0, 1, 2, …: 0.3,0.5,0.2. Or 0:0.6,12:0.4.", "LIST"),
    ] = None
    rate: Annotated[
        str | None, option(_PANEL, "--rate", "Customers a period, arriving at random.", "X")
    ] = None
    size: Annotated[
        str | None,
        option(_PANEL, "--size", "Units each takes: 2, or 1:0.8,5:0.2. Default: 1.", "LIST"),
    ] = None
    season: Annotated[
        str | None,
        option(_PANEL, "--season", "Means of a cycle: 3,3,9. With --history, its length.", "LIST"),
    ] = None
    switch: Annotated[
        str | None,
        option(_PANEL, "--switch", 'Those phases move at random: "0.9,0.1;0.3,0.7".', "ROWS"),
    ] = None
    normalize: Annotated[
        bool, option(_PANEL, "--normalize", "Scale probabilities so that they sum to 1.")
    ] = False
    history: Annotated[
        Path | None,
        option(_PANEL, "--history", "A CSV file or a workbook of past demand.", "FILE"),
    ] = None
    item: Annotated[
        str | None, option(_PANEL, "--item", "The item of --history to use.", "NAME")
    ] = None
    fit: Annotated[
        Fit | None,
        option(_PANEL, "--fit", "moments (the default), forecast, empirical or poisson.", "FIT"),
    ] = None

    def read(self, exact: bool, timing: Callable[[], ForecastTiming]) -> DescribedDemand:
        self._check_combination()
        if self.mean is not None:
            return self._from_moments(self.mean, exact)
        if self.pmf is not None:
            table = probabilities("--pmf", self.pmf, exact)
            return DescribedDemand(Distribution(table, normalize=self.normalize), "as tabulated")
        if self.rate is not None:
            return self._from_customers(self.rate, self.size or "1", exact)
        if self.history is not None:
            return self._from_history(self.history, exact, timing)
        if self.season is not None:
            return self._from_season(self.season.split(","), exact)
        raise InputError("describe the demand with --mean, --pmf or --history, as in --mean 3")

    def _check_combination(self) -> None:
        for rivals in (
            ("mean", "pmf", "rate", "history"),
            ("mean", "pmf", "rate", "season"),
            ("variance", "sd"),
            ("history", "switch"),
        ):
            given = [f"--{name}" for name in rivals if getattr(self, name) is not None]
            if len(given) > 1:
                raise InputError(f"{given[0]} and {given[1]} cannot be combined: give one of them")
        with_spread = "season" if self.season and not self.history else "mean"
        needs = {
            "variance": with_spread,
            "sd": with_spread,
            "switch": "season",
            "item": "history",
            "fit": "history",
            "size": "rate",
        }
        if self.history is None and (
            self.reading() != Reading() or self.ask or self.strict or self.verbose
        ):
            raise InputError("the options for reading a file go with --history, which is missing")
        for name, needed in needs.items():
            if getattr(self, name) is not None and getattr(self, needed) is None:
                raise InputError(f"--{name} goes with --{needed}, which is missing")

    def _from_moments(self, text: str, exact: bool, name: str = "--mean") -> DescribedDemand:
        mean = parameter(name, text, exact)
        non_negative(name, mean)
        if self.sd is not None:
            deviation = parameter("--sd", self.sd, exact)
            non_negative("--sd", deviation)
            variance = deviation * deviation
        elif self.variance is not None:
            variance = parameter("--variance", self.variance, exact)
        else:
            return DescribedDemand(poisson(mean), "Poisson")
        if not (is_symbolic(mean) or is_symbolic(variance)):
            return DescribedDemand(from_moments(mean, variance), family_of(mean, variance))
        if mean == variance:
            return DescribedDemand(poisson(mean), "Poisson")
        origin = "negative binomial (so the variance is taken to exceed the mean)"
        return DescribedDemand(negative_binomial(mean, variance), origin)

    def _from_season(self, means: list[str], exact: bool) -> DescribedDemand:
        if len(means) < 2:
            raise InputError("--season lists a mean for each phase, or goes with --history")
        variances = for_each_phase("--variance", self.variance, len(means))
        sds = for_each_phase("--sd", self.sd, len(means))
        phases = [
            replace(self, variance=variance, sd=sd)._from_moments(mean, exact, "--season")
            for mean, variance, sd in zip(means, variances, sds, strict=True)
        ]
        families = " or ".join(dict.fromkeys(phase.origin for phase in phases))
        demands = [Distribution(phase.distribution) for phase in phases]
        return DescribedDemand(phases_from(demands, self.switch, exact), families)

    def _from_customers(self, rate_text: str, text: str, exact: bool) -> DescribedDemand:
        rate = parameter("--rate", rate_text, exact)
        if ":" in text or "," in text:
            size = as_size(probabilities("--size", text, exact))
            each = f"{number_text(size.mean)} on average"
        else:
            size = as_size(whole("--size", text, 0))
            each = number_text(size.mean)
        origin = f"{number_text(rate)} customers a period, each taking {each}"
        return DescribedDemand(compound_poisson(rate, size), origin, customers=(rate, size))

    def _from_history(
        self, path: Path, exact: bool, timing: Callable[[], ForecastTiming]
    ) -> DescribedDemand:
        needs_spread = self.fit is not Fit.POISSON
        reading = replace(self.reading(), wanted_item=self.item, needs_spread=needs_spread)
        reader = Reader(self, replace(reading, is_forecast=self.fit is Fit.FORECAST))
        catalog = reader.read(Files(path), path.name)
        item, notes, reading = item_named(catalog, self.item), catalog.notes, reader.reading
        independent_over = None
        demand: Distribution | PhasedDemand
        fit = self.fit or Fit.MOMENTS
        if self.season is not None:
            demand, remarks = fitted_cycle(item, catalog, self.season, fit, exact)
            family = f"the {fit} fit of each phase"
        else:
            if fit is Fit.FORECAST:
                independent_over = _add_forecast(catalog, item, reading, timing())
            demand, family, remarks = fit_item(item, fit, exact, independent_over)
        own = [
            f"{role} = {value}"
            for role, value in item.parameters.items()
            if role in PARAMETER_ROLES
        ]
        if own:
            item.notes.append(
                f"the file gives {', '.join(own)}, but only batch and plan use that: here the "
                "options count"
            )
        with reader.doubts_last(catalog):
            reader.tell(notes)
            tell_notes(item.notes + remarks)
        count = None if item.history is None else len(item.history)
        source = "the parameters" if count is None else counted(count, "observation")
        origin = f"{family}, from {source} of {label_text(item.name)}"
        return DescribedDemand(demand, origin, count, None, catalog.period, reading)


def _add_forecast(
    catalog: Catalog, item: Item, reading: Reading, timing: ForecastTiming
) -> float | None:
    """Give the item its forecast, which the file's other items help to learn.

    If periods must be independent, this returns the number of them to match the variance over.
    """
    lead_time = given_lead_time(timing.lead_time, reading, catalog.period, [])
    given = {"lead_time": lead_time, "review_period": timing.review_period}
    if item.series is not None:
        own = {role: item.parameters.pop(role) for role in given if role in item.parameters}
        add_forecasts(catalog, given, reading)
        item.parameters |= own
        low, high = item.parameters["forecast"].interval(0.9)
        item.notes.append(
            f"the figures are estimates from a forecast: mean demand lies between {low:.4g} and "
            f"{high:.4g} with a chance of 90%, and that doubt is in them"
        )
    return cover_of(given) if timing.is_independent else None
