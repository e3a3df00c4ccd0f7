"""`markovinv compare`: the textbook formulas beside the exact figures.

In JSON, `exact` and each method have a key of their own. For a given policy, each holds the
measures. For a choice, each holds `s`, `S`, `Q`, every target as promised (`promised_fill_rate`)
and as delivered, `on_hand`, `extra_stock`, `cost`, `extra_cost` and `meets_targets`.
"""

from markovinv._errors import InputError
from markovinv.approx import METHODS, Choices, Comparison, compare_choices
from markovinv.approx import compare as compare_policy
from markovinv.cli._demand import DemandOptions
from markovinv.cli._model import (
    CostOptions,
    DescribedCase,
    FamilyOptions,
    LotOptions,
    PolicyOptions,
    SystemOptions,
    TargetOptions,
    goal_in_words,
)
from markovinv.cli._options import FOR_MANY_CHAINS, FOR_ONE_CHAIN, ToleranceOptions, is_used
from markovinv.cli._output import NumericOutputOptions, Printout, titled
from markovinv.cli._progress import counting
from markovinv.inventory import BaseStock, check_standard
from markovinv.report import METHODS_IN_WORDS


def compare(
    demand: DemandOptions,
    system: SystemOptions,
    policy: PolicyOptions,
    family: FamilyOptions,
    lots: LotOptions,
    costs: CostOptions,
    targets: TargetOptions,
    accuracy: ToleranceOptions,
    output: NumericOutputOptions,
) -> None:
    """How wrong the textbook formulas are: for a policy, or in choosing one for a target or costs.

    Example: markovinv compare --mean 1.5 --variance 4 -R 2 -L 3 --fill-rate 95%
    """
    output.check(demand.history)
    described = demand.read(False, system.timing)
    answer = Printout()
    reviewed = system.read(described, False)
    has_goal = is_used(costs) or is_used(targets)
    check_standard(reviewed, "a textbook formula")
    has_policy = is_used(policy)
    if has_policy == has_goal or (has_policy and is_used(family)):
        raise InputError(
            "give either a policy, as in -S 14, or a target or costs to choose one by, "
            "as in --fill-rate 95%"
        )
    if has_goal:
        rates = costs.read(False)
        levels = targets.read()
        kind, fixed = family.read(lots, rates)
        tolerance = accuracy.read(FOR_MANY_CHAINS)
        with counting("policies tried"):
            choices = compare_choices(
                reviewed,
                kind,
                costs=rates,
                tolerance=tolerance,
                **levels,
                **fixed,
            )
        model = DescribedCase(described, reviewed, choices["exact"].policy)
        answer.words(
            "Assumed",
            {**model.system_in_words(), "Sought": goal_in_words(kind, fixed, rates, levels)},
        )
        _add_choices(answer, choices)
        comparison = compare_policy(reviewed, choices["normal"].policy, tolerance=tolerance)
        _add_broken_assumptions(answer, comparison)
    else:
        chosen = policy.read(lots)
        model = DescribedCase(described, reviewed, chosen)
        answer.words("Assumed", model.in_words())
        comparison = compare_policy(reviewed, chosen, tolerance=accuracy.read(FOR_ONE_CHAIN))
        _add_comparison(answer, comparison)
    answer.data["model"] = model.as_data()
    output.write(answer)


def _add_comparison(answer: Printout, comparison: Comparison) -> None:
    answer.data.update({method: result.to_dict() for method, result in comparison.items()})
    answer.data["errors"] = errors = {method: comparison.errors(method) for method in METHODS}
    answer.words("Methods", METHODS_IN_WORDS)
    records = comparison.to_records()
    exact = comparison["exact"]
    title = titled('Figures. Those called "exact"', exact) if exact.intervals else "Figures"
    answer.records("measures", title, records, list(records[0]))
    rows = [
        {"measure": name} | {method: errors[method][name] for method in METHODS}
        for name in errors["normal"]
    ]
    answer.grid("Errors: the method less the exact figure", rows, ["measure", *METHODS])
    _add_broken_assumptions(answer, comparison)


def _add_choices(answer: Printout, choices: Choices) -> None:
    records = choices.to_records()
    for row in records:
        method = row["method"]
        answer.data[method] = row | {"meets_targets": choices[method].meets_targets}
    methods = dict(METHODS_IN_WORDS)
    if "power" in choices:
        methods["power"] = "the revised power approximation (Ehrhardt and Mosier)"
    answer.words("Methods", methods)
    names = [name for name, value in records[0].items() if value is not None and name != "method"]
    if isinstance(choices["exact"].policy, BaseStock):
        names.remove("s")
    title = "What each method picks, what it promises, and what that really gives"
    answer.columns(title, records, names)


def _add_broken_assumptions(answer: Printout, comparison: Comparison) -> None:
    broken = comparison.broken_assumptions
    answer.data["broken_assumptions"] = [assumption._asdict() for assumption in broken]
    lines = {name: f"{explanation} ({', '.join(methods)})" for name, methods, explanation in broken}
    answer.words("Assumptions that this system breaks", lines or {"none": "of those checked"})
