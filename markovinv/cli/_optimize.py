"""`markovinv optimize`: the best policy for costs or targets."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, Any

from markovinv._errors import InputError
from markovinv._messages import worded
from markovinv.cli._analyze import add_costs, add_measures
from markovinv.cli._command import tell
from markovinv.cli._demand import DemandOptions
from markovinv.cli._model import (
    CostOptions,
    DescribedCase,
    FamilyOptions,
    LotOptions,
    PolicyKind,
    SystemOptions,
    TargetOptions,
    WaitOptions,
    goal_in_words,
)
from markovinv.cli._optimal import OptimalOptions, answer_of_all_rules
from markovinv.cli._options import FOR_MANY_CHAINS, ToleranceOptions, is_used, option, whole
from markovinv.cli._output import NumericOutputOptions, Printout, titled, with_interval
from markovinv.cli._progress import counting, working
from markovinv.files import write_table
from markovinv.inventory import (
    Costs,
    FixedQuantity,
    Performance,
    Policy,
    System,
    among_estimates,
    policy_fields,
)
from markovinv.report import policy_in_words
from markovinv.search import Optimum, TradeOff, pins_of, rank, read_goal, trade_off
from markovinv.search import optimize as best_of


@dataclass(frozen=True)
class CurveOptions:
    curve: Annotated[
        Path | None,
        option("More results", "--curve", "Write stock against service as CSV.", "FILE"),
    ] = None


def optimize(
    demand: DemandOptions,
    system: SystemOptions,
    family: FamilyOptions,
    lots: LotOptions,
    costs: CostOptions,
    targets: TargetOptions,
    wait: WaitOptions,
    accuracy: ToleranceOptions,
    of_all_rules: OptimalOptions,
    extras: CurveOptions,
    output: NumericOutputOptions,
) -> None:
    """The cheapest policy, or the lowest that meets a target. -R 1,2,4 chooses the review period.

    Example: markovinv optimize --mean 3 -L 2 -Q 6 --fill-rate 95%
    """
    output.check(demand.history)
    output.check_table(extras.curve, demand.history)
    if family.kind is PolicyKind.OPTIMAL:
        unused = replace(lots, max_order=None), replace(family, kind=None), targets, wait, extras
        if any(map(is_used, unused)) or not is_used(costs) or "," in system.review_period:
            raise InputError(
                "--policy optimal needs costs and one review period, and takes no targets, lot "
                "sizes or --curve"
            )
        of_all_rules.check(demand.history, output.output)
        output.write(answer_of_all_rules(demand, system, lots, costs, accuracy, of_all_rules))
        return
    if is_used(of_all_rules):
        raise InputError(
            "--horizon, --discount, --max-position and --plot go with --policy optimal"
        )
    rates = costs.read(False)
    levels = targets.read()
    described = demand.read(False, system.timing)
    seeks_cap = lots.max_order == "best"
    if seeks_cap:
        kind, fixed = family.read(replace(lots, max_order=None), rates)
        fixed["max_order"] = "best"
    else:
        kind, fixed = family.read(lots, rates)
    within = wait.read()
    periods = [whole("--review-period", text, 1) for text in system.review_period.split(",")]
    systems = [
        replace(system, review_period=str(every)).read(described, False) for every in periods
    ]
    tolerance = accuracy.read(FOR_MANY_CHAINS)
    asked = {"costs": rates, "within": within, "tolerance": tolerance, **levels, **fixed}
    found = _best_by_review_period(periods, systems, kind, asked)
    best = min(found.values(), key=rank)

    model = DescribedCase(described, best.system, best.policy)
    answer = Printout()
    sought = goal_in_words(kind, fixed, rates, levels, within)
    answer.words("Assumed", {**model.system_in_words(), "Sought": sought})
    _add_best(answer, best, seeks_cap)
    add_measures(answer, best.performance, best.system)
    if rates is not None:
        add_costs(answer, best.performance, rates)
    if within:
        _add_wait(answer, best.performance, within)
    with working("trying the neighbours"):
        _add_neighbours(answer, best, rates, levels, within)
    if len(periods) > 1:
        rows = _review_period_rows(found, rates, within)
        columns = ["review_period", *_columns(best, rates, levels, within)]
        answer.records("review_periods", "The best for each review period", rows, columns)
    answer.data["model"] = model.as_data()
    if extras.curve:
        with counting("levels"):
            curve = trade_off(best.system, kind, tolerance=tolerance, **pins_of(best.policy))
        write_table(extras.curve, _records(curve, rates, within))
    output.write(answer)


def _best_by_review_period(
    periods: list[int], systems: list[System], kind: type[Policy], asked: dict[str, Any]
) -> dict[int, Optimum]:
    """Search each system. A refused search is only a warning, unless all are refused."""
    found, refusals = {}, {}
    with counting("policies tried"):
        for period, system in zip(periods, systems, strict=True):
            try:
                found[period] = best_of(system, kind, **asked)
            except InputError as error:
                refusals[period] = error
    if not found:
        raise refusals[periods[0]]
    for period, why in refusals.items():
        tell("warning", worded("-R {period} is left out, because {why}", period=period, why=why))
    return found


def _add_best(answer: Printout, best: Optimum, seeks_cap: bool) -> None:
    answer.data.update(policy_fields(best.policy))
    if seeks_cap:
        answer.data["max_order"] = best.policy.max_order
    answer.data.update(proven=best.proven, searched=best.searched, cost=best.cost)
    proof = "yes: searched" if best.proven else "no: searched"
    lines = {"Policy": policy_in_words(best.policy), "Proven": f"{proof} {best.searched}"}
    answer.words(f"Best: {best.policy}", lines)


def _review_period_rows(
    found: dict[int, Optimum], costs: Costs | None, within: int
) -> list[dict[str, Any]]:
    rows = []
    for period, best in found.items():
        [record] = _records({best.policy: best.performance}, costs, within)
        rows.append({"review_period": period, **record})
    return among_estimates(rows)


def _add_wait(answer: Printout, result: Performance, within: int) -> None:
    share = 1 - result._miss("fill_rate", within)
    width = result._width("fill_rate", within)
    answer.data["fill_rate_within"] = share
    interval = None
    if result.method == "estimate":
        interval = max(share - width, 0), min(share + width, 1)
        answer.data["intervals"] = answer.data["intervals"] | {"fill_rate_within": interval}
    meaning = with_interval(interval, f"share of demand that waits at most {within}")
    answer.figures(titled("With the wait allowed", result), [("fill_rate_within", share, meaning)])


def _records(
    points: Mapping[Policy, Performance], costs: Costs | None, within: int
) -> list[dict[str, Any]]:
    rows = TradeOff(dict(points)).to_records(costs)
    if within:
        for row, result in zip(rows, points.values(), strict=True):
            row["fill_rate_within"] = 1 - result._miss("fill_rate", within)
    return rows


def _columns(
    best: Optimum, costs: Costs | None, targets: dict[str, float], within: int
) -> list[str]:
    lot = "Q" if isinstance(best.policy, FixedQuantity) else "S"
    columns = ["s", lot, "on_hand", "fill_rate"]
    if within:
        columns.append("fill_rate_within")
    columns += [name for name in targets if name not in columns]
    if getattr(best.system, "shelf_life", None):
        columns.append("waste")
    if costs is not None:
        columns.append("cost")
    if best.profit is not None:
        columns.append("profit")
    return columns


def _add_neighbours(
    answer: Printout, best: Optimum, costs: Costs | None, targets: dict[str, float], within: int
) -> None:
    points = {best.policy: best.performance, **best.neighbours()}
    ordered = sorted(points, key=lambda policy: (policy.s, policy.S))
    rows = _records({policy: points[policy] for policy in ordered}, costs, within)
    goal = read_goal(costs, targets, within)
    for policy, row in zip(ordered, rows, strict=True):
        verdict = "" if goal.is_met(points[policy]) else "misses a target"
        row["note"] = "best" if policy == best.policy else verdict
    answer.records(
        "neighbours",
        "One unit more or less",
        rows,
        [*_columns(best, costs, targets, within), "note"],
    )
