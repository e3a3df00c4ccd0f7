"""`markovinv analyze`: the long-run measures of a policy."""

from dataclasses import dataclass
from typing import Annotated, Any

from markovinv._errors import InputError, MarkovInvError
from markovinv._messages import worded
from markovinv._numbers import is_symbolic
from markovinv.cli._command import tell
from markovinv.cli._demand import DemandOptions
from markovinv.cli._model import (
    CostOptions,
    DescribedCase,
    LotOptions,
    PolicyOptions,
    SystemOptions,
)
from markovinv.cli._options import FOR_ONE_CHAIN, ToleranceOptions, option, whole
from markovinv.cli._output import OutputOptions, Printout, titled, with_interval
from markovinv.cli._progress import solver_progress
from markovinv.inventory import (
    Costs,
    Performance,
    Policy,
    Simulation,
    System,
    estimate_columns,
    is_standard,
    outlook_table,
)
from markovinv.report import meanings, phase_columns

_PANEL = "More results"


@dataclass(frozen=True)
class AnalyzeOptions:
    distributions: Annotated[
        bool, option(_PANEL, "--distributions", "List undershoot, net stock and waiting time.")
    ] = False
    horizon: Annotated[
        str | None, option(_PANEL, "--horizon", "The next N periods, and the first stock-out.", "N")
    ] = None
    start: Annotated[
        str | None,
        option(_PANEL, "--start", "Stock now, with none on order. Default: S, or 0.", "STOCK"),
    ] = None
    simulate: Annotated[
        str | None, option(_PANEL, "--simulate", "Check by simulating so many periods.", "PERIODS")
    ] = None
    seed: Annotated[str, option(_PANEL, "--seed", "The simulation's seed. Default: 0.", "N")] = "0"


def analyze(
    demand: DemandOptions,
    system: SystemOptions,
    policy: PolicyOptions,
    lots: LotOptions,
    costs: CostOptions,
    accuracy: ToleranceOptions,
    extras: AnalyzeOptions,
    output: OutputOptions,
) -> None:
    """The service, stock and cost that a policy gives in the long run.

    Example: markovinv analyze --mean 3 -L 2 -s 10 -Q 6
    """
    output.check(demand.history)
    rates = costs.read(output.exact)
    tolerance = accuracy.read(FOR_ONE_CHAIN)
    has_symbolic_costs = rates is not None and any(map(is_symbolic, vars(rates).values()))
    exact = output.exact or has_symbolic_costs
    follows_periods = any((extras.horizon, extras.start, extras.simulate))
    described = demand.read(exact, lambda: system.timing(follows_periods))
    model = DescribedCase(
        described, system.read(described, exact), policy.by_phase(lots, described)
    )
    answer = Printout()
    answer.words("Assumed", model.in_words())
    if rates is not None and rates.backorder != 0 and system.lost_sales:
        tell("note", "with lost sales nothing is backordered: --shortage-cost prices a lost unit")
    horizon = None if extras.horizon is None else whole("--horizon", extras.horizon, least=1)
    start = _default_start(model) if extras.start is None else whole("--start", extras.start)
    looks_ahead = horizon is not None or extras.start is not None
    if system.continuous and looks_ahead:
        raise InputError("--horizon and --start count periods: leave out --continuous")
    if extras.simulate is not None:
        periods = whole("--simulate", extras.simulate, least=1)
        seed = whole("--seed", extras.seed, 0)
        simulation = model.system.simulate(model.policy, periods, rng=seed)
    try:
        with solver_progress():
            result = model.system.evaluate(model.policy, exact=exact, tolerance=tolerance)
    except MarkovInvError as error:
        if extras.simulate is None:
            raise
        tell("note", worded("there are only simulated figures, because {why}", why=error))
    else:
        add_measures(answer, result, model.system)
        if rates is not None:
            add_costs(answer, result, rates)
        if extras.distributions:
            _add_distributions(answer, result)
    if looks_ahead:
        _add_next_periods(answer, model, horizon, start, exact)
    if extras.simulate is not None:
        _add_simulation(answer, simulation)
    answer.data["model"] = model.as_data()
    output.write(answer)


def _default_start(model: DescribedCase) -> int:
    if is_standard(model.system) and isinstance(model.policy, Policy):
        return model.policy.S
    return 0


def add_measures(answer: Printout, result: Performance, system: System) -> None:
    answer.data.update(result.to_dict(), method=result.method)
    rows = [
        (name, getattr(result, name), with_interval(result.intervals.get(name), meaning))
        for name, meaning in meanings(system).items()
    ]
    if result.undershoot is not None and result.method == "exact":
        rows.append(("undershoot", result.undershoot.mean, "mean units below s when ordering"))
    if result.error and result.method == "exact":
        rows.append(("error", result.error, "estimated numerical error of these figures"))
    title = "In the long run"
    if result.order_size is None:
        title += ", where nothing is ever ordered"
    answer.figures(titled(title, result), rows)
    if len(result.by_phase) > 1:
        phases = [
            {"phase": i, **one.to_dict(), **estimate_columns(one)}
            for i, one in enumerate(result.by_phase)
            if one
        ]
        columns = ["phase", *phase_columns(system)]
        answer.records("by_phase", titled("By phase", result), phases, columns)


def add_costs(answer: Printout, result: Performance, costs: Costs) -> None:
    parts = result.cost_breakdown(costs)
    total = result.cost(costs)
    answer.data.update(cost=total, cost_breakdown=parts)
    rates = vars(costs)
    intervals = {}
    if result.method == "estimate":
        intervals = {name: result.cost_interval(Costs(**{name: rates[name]})) for name in parts}
        totals = {"cost": result.cost_interval(costs)}
        if costs.price:
            totals["profit"] = result.profit_interval(costs)
        answer.data["intervals"] = answer.data["intervals"] | totals
        intervals |= totals
    rows = [
        (name, part, with_interval(intervals.get(name), f"at a rate of {rates[name]}"))
        for name, part in parts.items()
        if rates[name]
    ]
    rows.append(("total", total, with_interval(intervals.get("cost"), "")))
    if costs.price != 0:
        answer.data["profit"] = profit = result.profit(costs)
        meaning = f"sales at a price of {costs.price}, less that total"
        rows.append(("profit", profit, with_interval(intervals.get("profit"), meaning)))
    answer.figures(titled("Cost a period", result), rows)


def _add_distributions(answer: Printout, result: Performance) -> None:
    if result.method == "estimate":
        tell(
            "note", "the distributions are left out, because an estimate has no intervals for them"
        )
        return
    distributions = {"undershoot": result.undershoot, "net_stock": result.net_stock}
    try:
        distributions["waiting_time"] = result.waiting_time
    except MarkovInvError as error:
        tell("note", worded("the waiting time is left out, because {why}", why=error))
    for name, distribution in distributions.items():
        answer.data[name] = table = distribution and distribution.to_dict()
        if table:
            rows = [(str(level), chance, "") for level, chance in table.items()]
            answer.figures(f"Distribution of {name}", rows)


def _add_next_periods(
    answer: Printout, model: DescribedCase, horizon: int | None, start: int, exact: bool
) -> None:
    system = model.system
    policy = model.policy
    origin = f"from a stock of {start}"
    answer.data["start"] = start
    with solver_progress():
        given: dict[str, Any] = {"start": start, "exact": exact}
        if horizon:
            outlook = system.outlook(policy, horizon, **given)
            answer.data["outlook"] = outlook.to_dict()
            answer.table(f"The next periods, {origin}", outlook_table(outlook))
        try:
            time = system.mean_time_to_stockout(policy, **given)
        except MarkovInvError as error:
            if not horizon:
                raise
            tell("note", worded("the first stock-out is left out, because {why}", why=error))
            return
        if horizon:
            answer.data["first_stockout"] = first = system.first_stockout(policy, horizon, **given)
            answer.table(f"The period of the first stock-out, {origin}", first)
    answer.data["mean_time_to_stockout"] = time
    row = "mean_time_to_stockout", time, "mean number of the period with the first unmet demand"
    answer.figures(f"Over all periods, {origin}", [row])


def _add_simulation(answer: Printout, simulation: Simulation) -> None:
    found = {
        name: (value, *simulation.interval(name)) for name, value in simulation.to_dict().items()
    }
    answer.data["simulation"] = {
        name: dict(zip(("estimate", "low", "high"), figures, strict=True))
        for name, figures in found.items()
    }
    rows = [(name, value, f"{low:.6g} to {high:.6g}") for name, (value, low, high) in found.items()]
    answer.figures("Simulated, with 95% confidence intervals", rows)
