"""`markovinv optimize --policy optimal`: the best of all rules, beside the simple ones.

The rule is shown by its levels if it has the form (s, S). Otherwise it is a grid if two parts of
the state vary, or else a list of states.

In JSON, `levels` is null where the rule does not have that form, and `rule` then lists the states.
The measures are there only without a horizon, and `simple_policies` only with neither a horizon nor
a discount.
"""

from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Annotated, Any

from markovinv._errors import MarkovInvError
from markovinv._messages import worded
from markovinv.chain import Labels, PrintedTable
from markovinv.cli._analyze import add_measures
from markovinv.cli._command import tell
from markovinv.cli._demand import DemandOptions
from markovinv.cli._model import CostOptions, DescribedCase, LotOptions, SystemOptions, share
from markovinv.cli._options import FOR_MANY_CHAINS, ToleranceOptions, option, whole
from markovinv.cli._output import Printout, check_picture, figure, write_picture
from markovinv.cli._progress import sweep_progress, working
from markovinv.inventory import Costs, Policy, among_estimates, estimate_columns
from markovinv.report import optimal_orders
from markovinv.search import FINEST_TOLERANCE, OptimalPolicy, optimal_policy

# --------------------------------------------------------------------------------------------------
# The best of all rules as a table: by its levels, as a grid, or by its likeliest states.


_MOST_ROWS = 25
_LEAST_CHANCE_IN_GRID = 1e-6


def add_rule(answer: Printout, best: OptimalPolicy) -> None:
    answer.data["levels"] = None
    if best.levels is not None and any(best.levels):
        rows = _levels(best)
        title = "The rule: at or below s, order up to S"
        answer.records("levels", title, rows, list(rows[0]))
        return
    answer.data["rule"] = records = best.to_records()
    states = [_coordinates(row) for row in records]
    names = [name for name in states[0] if len({state[name] for state in states}) > 1]
    if len({(row.get("period"), row["phase"]) for row in records}) == best.horizon:
        names = [name for name in names if name != "phase"]  # which the period tells
    names = names or [next(reversed(states[0]))]
    rows = [state | row for state, row in zip(states, records, strict=True)]
    if len(names) == 2:
        _add_grid(
            answer, [row for row in rows if row["probability"] > _LEAST_CHANCE_IN_GRID], *names
        )
    else:
        _add_list(answer, rows, names)


def _levels(best: OptimalPolicy) -> list[dict[str, Any]]:
    """A row of levels for each period or phase, without the columns that are blank throughout."""
    rows = []
    reviewed = best._reviewed_phases
    for number, entry in enumerate(best.levels or ()):
        if not best.horizon:
            policy = entry if number in reviewed else None
            rows.append({"phase": number} | _levels_of(policy))
        elif isinstance(entry, list):
            for phase, one in enumerate(entry):
                rows.append({"period": number, "phase": phase} | _levels_of(one))
        else:
            rows.append({"period": number, "phase": None} | _levels_of(entry))
    used = [name for name in rows[0] if any(row[name] is not None for row in rows)]
    return [{name: row[name] for name in used} for row in rows]


def _levels_of(policy: object) -> dict[str, Any]:
    return {name: getattr(policy, name, None) for name in ("s", "S", "max_order")}


def _coordinates(row: dict[str, Any]) -> dict[str, int]:
    """The parts of a row's state, under the headings that a table gives them."""
    state = {name: row[name] for name in ("period", "phase") if name in row}
    if "ages" not in row:
        return state | {"position": row["position"]}
    ages = {f"expires in {left}": units for left, units in enumerate(row["ages"], 1)}
    due = {f"due in {wait}": units for wait, units in enumerate(row["on_order"], 1)}
    stock = ages if len(ages) > 1 else {"on hand": row["ages"][0]}
    return state | {"owed": max(-row["net_stock"], 0)} | stock | due


def _add_grid(answer: Printout, rows: list[dict[str, Any]], down: str, across: str) -> None:
    if len({row[across] for row in rows}) > len({row[down] for row in rows}):
        down, across = across, down
    orders = {(row[down], row[across]): row["order"] for row in rows}
    heights, widths = (sorted(set(values)) for values in zip(*orders, strict=True))
    table = PrintedTable(
        f"{down} \\ {across}",
        Labels(heights),
        Labels(widths),
        lambda i, j: str(orders.get((heights[i], widths[j]), "")),
    )
    answer.sections.append(("The rule: the order in each state that it leads to", table))


def _add_list(answer: Printout, rows: list[dict[str, Any]], names: list[str]) -> None:
    title = "The rule: the order in each state that it leads to"
    if len(names) > 1 and len(rows) > _MOST_ROWS:
        least = sorted(row["probability"] for row in rows)[-_MOST_ROWS]
        title = f"The rule: the order in the likeliest of {len(rows):,} states (--json has all)"
        rows = [row for row in rows if row["probability"] >= least][:_MOST_ROWS]
    answer.grid(title, rows, list(dict.fromkeys([*names, "position", "order", "probability"])))


# --------------------------------------------------------------------------------------------------
# The options, the search, and the other parts of the answer.


_PANEL = "The best of all rules, with --policy optimal"


@dataclass(frozen=True)
class OptimalOptions:
    horizon: Annotated[
        str | None, option(_PANEL, "--horizon", "Plan for so many periods, from no stock.", "N")
    ] = None
    discount: Annotated[
        str | None, option(_PANEL, "--discount", "What a cost a period later counts for.", "X")
    ] = None
    max_position: Annotated[
        str | None, option(_PANEL, "--max-position", "The highest position to order up to.", "N")
    ] = None
    plot: Annotated[
        Path | None, option(_PANEL, "--plot", "Draw the rule: .png, .pdf or .svg.", "FILE")
    ] = None

    def check(self, *others: Path | None) -> None:
        check_picture(self.plot, *others)

    def read(self) -> dict[str, Any]:
        return {
            "horizon": self.horizon and whole("--horizon", self.horizon, 1),
            "discount": self.discount and share("--discount", self.discount),
            "max_position": self.max_position and whole("--max-position", self.max_position, 0),
        }


def answer_of_all_rules(
    demand: DemandOptions,
    timing: SystemOptions,
    lots: LotOptions,
    rates: CostOptions,
    accuracy: ToleranceOptions,
    options: OptimalOptions,
) -> Printout:
    described = demand.read(False, lambda: timing.timing(True))
    costs = rates.read(False)
    system: Any = timing.read(described, False)
    asked: dict[str, Any] = lots.read()
    tolerance = accuracy.read(FOR_MANY_CHAINS)
    if accuracy.tolerance is not None:
        asked["tolerance"] = max(tolerance.error, FINEST_TOLERANCE)
    with sweep_progress():
        best = optimal_policy(system, costs or Costs(), **options.read(), **asked)
    model = DescribedCase(described, system, [])
    answer = Printout()
    answer.words("Assumed", {**model.system_in_words(), "Sought": _in_words(best, asked)})
    _add_cost(answer, best)
    with working("following the rule"):
        try:
            add_rule(answer, best)
            if best.performance is not None:
                add_measures(answer, best.performance, system)
        except MarkovInvError as error:  # with a discount, the best rule need not keep up
            tell("note", worded("the rule's long run is left out, because {why}", why=error))
    base_stock = None
    if not (best.horizon or best.discount):
        with working("searching the simple policies"):
            base_stock = _add_simple_policies(answer, best, tolerance)
    answer.data["model"] = model.as_data() | {"policy": {"kind": "optimal"}}
    if options.plot:
        write_picture(options.plot, (6.4, 4), partial(optimal_orders, best, base_stock))
    return answer


def _in_words(best: OptimalPolicy, asked: dict[str, Any]) -> str:
    aim = "most profitable" if best.costs.price else "cheapest"
    over = f"over {best.horizon:,} periods" if best.horizon else "in the long run"
    words = f"the {aim} of all rules {over}"
    if best.horizon or best.discount:
        words += ", from no stock"
    if best.discount:
        words += f", with a discount of {best.discount:g} a period"
    if asked.get("max_order"):
        words += f", with max_order = {asked['max_order']}"
    return words


def _add_cost(answer: Printout, best: OptimalPolicy) -> None:
    answer.data |= {"cost": best.cost, "bounds": best.bounds, "searched": best.searched}
    answer.data |= {"horizon": best.horizon, "discount": best.discount}
    span = "in all" if best.horizon or best.discount else "a period"
    lines = {"Cost": f"{figure(best.cost)} {span}"}
    name = "cost"
    low, high = best.bounds
    if best.profit_bounds:
        answer.data |= {"profit": best.profit, "profit_bounds": best.profit_bounds}
        lines["Profit"] = f"{figure(best.profit)} {span}"
        name = "profit"
        low, high = best.profit_bounds
    lines["Bounds"] = f"the best {name} is within {(high - low) / 2:.1g} of that"
    answer.words("The best of all rules", lines | {"Searched": best.searched})


def _add_simple_policies(answer: Printout, best: OptimalPolicy, tolerance: Any) -> Policy | None:
    """Add the best policy of each simple kind, and return the best base stock, if there is one."""
    found = best.simple_policies(tolerance=tolerance)
    name, optimum = ("cost", best.cost) if best.profit is None else ("profit", best.profit)
    rows: list[dict[str, Any]] = []
    for kind, one in found.items():
        policy = one.policy
        extra = best.extra_cost(one.performance)
        row = {"kind": kind, "s": policy.s, "S": policy.S, "max_order": policy.max_order}
        row |= {"cost": one.cost, name: getattr(one, name), "extra_cost": extra}
        row |= {"extra_share": extra / abs(optimum) if optimum else None, "proven": one.proven}
        rows.append(row | estimate_columns(one.performance, best.costs))
    answer.data["simple_policies"] = rows = among_estimates(rows)
    if len(rows) < 3:
        tell("note", "a simple kind of policy is left out where it has no best, or passes a limit")
    if rows:
        columns = ["kind", "s", "S", "max_order", name, "extra_cost", "extra"]
        table = [row | {"extra": _percent(row["extra_share"])} for row in rows]
        answer.grid("The best simple policies, beside it", table, columns)
    return found["base stock"].policy if "base stock" in found else None


def _percent(share: float | None) -> str:
    return "" if share is None else f"{share:.2%}"
