"""`markovinv analyze`: the long-run measures of a policy."""

from dataclasses import dataclass
from typing import Annotated

from markovinv._numbers.arithmetic import is_symbolic
from markovinv.cli._command import tell
from markovinv.cli._demand import DemandOptions
from markovinv.cli._model import CostOptions, Model, PolicyOptions, SystemOptions
from markovinv.cli._options import option
from markovinv.cli._output import Answer, OutputOptions
from markovinv.inventory._costs import Costs
from markovinv.inventory._performance import MEANINGS, Performance

_PANEL = "More results"


@dataclass(frozen=True)
class AnalyzeOptions:
    distributions: Annotated[
        bool, option(_PANEL, "--distributions", "List the undershoot and the net stock in full.")
    ] = False


def analyze(
    demand: DemandOptions,
    system: SystemOptions,
    policy: PolicyOptions,
    costs: CostOptions,
    extras: AnalyzeOptions,
    output: OutputOptions,
) -> None:
    """The service, stock and cost that a policy gives in the long run.

    Example: markovinv analyze --mean 3 -L 2 -s 10 -Q 6
    """
    output.check(demand.history)
    rates = costs.read(output.exact)
    exact = output.exact or (rates is not None and any(map(is_symbolic, vars(rates).values())))
    described = demand.read(exact)
    model = Model(described, system.read(described, exact), policy.read())
    result = model.system.evaluate(model.policy, exact=exact)

    answer = Answer({**result.to_dict(), "model": model.as_data()})
    answer.words("Assumed", model.in_words())
    _add_measures(answer, result)
    if rates is not None:
        if rates.backorder != 0 and system.lost_sales:
            tell(
                "note", "with lost sales nothing is backordered: --shortage-cost prices a lost unit"
            )
        _add_costs(answer, result, rates)
    if extras.distributions:
        _add_distributions(answer, result)
    output.write(answer)


def _add_measures(answer: Answer, result: Performance) -> None:
    rows = [(name, getattr(result, name), meaning) for name, meaning in MEANINGS.items()]
    if result.undershoot is not None:
        rows.append(("undershoot", result.undershoot.mean, "mean units below s when ordering"))
    if result.error:
        rows.append(("error", result.error, "estimated numerical error of these figures"))
    is_idle = result.order_size is None
    answer.figures("In the long run" + ", where nothing is ever ordered" * is_idle, rows)


def _add_costs(answer: Answer, result: Performance, costs: Costs) -> None:
    parts, total = result.cost_breakdown(costs), result.cost(costs)
    answer.data.update(cost=total, cost_breakdown=parts)
    rates = vars(costs)
    rows = [
        (name, part, f"at a rate of {rates[name]}") for name, part in parts.items() if rates[name]
    ]
    answer.figures("Cost a period", [*rows, ("total", total, "")])


def _add_distributions(answer: Answer, result: Performance) -> None:
    for name, distribution in (("undershoot", result.undershoot), ("net_stock", result.net_stock)):
        answer.data[name] = table = distribution and distribution.to_dict()
        if table:
            rows = [(str(level), chance, "") for level, chance in table.items()]
            answer.figures(f"Distribution of {name}", rows)
