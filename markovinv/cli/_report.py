"""`markovinv report`: one HTML page about a policy, or about any chain."""

import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

from markovinv._errors import InputError
from markovinv._progress import Counted, listening
from markovinv.cli._chain import read_chain
from markovinv.cli._command import tell, write_result
from markovinv.cli._demand import DemandOptions
from markovinv.cli._model import (
    CostOptions,
    FamilyOptions,
    LotOptions,
    PolicyOptions,
    SystemOptions,
    TargetOptions,
    goal_in_words,
)
from markovinv.cli._options import is_used, option
from markovinv.cli._progress import counting, share_done
from markovinv.files import check_destination, check_text_path, write_atomically
from markovinv.inventory import Policy
from markovinv.report import html_report, report_page, require_matplotlib, system_in_words
from markovinv.search import optimize

_DRAWING = "drawing the page"


@dataclass(frozen=True)
class PageOptions:
    matrix: Annotated[
        Path | None,
        option("Chain", "--matrix", "Any chain, from a file, in place of a system.", "FILE"),
    ] = None
    output: Annotated[
        Path | None, option("Output", "-o --output", "The HTML file to write.", "FILE")
    ] = None
    title: Annotated[str | None, option("Output", "--title", "The page's heading.", "TEXT")] = None


def report(
    demand: DemandOptions,
    system: SystemOptions,
    policy: PolicyOptions,
    family: FamilyOptions,
    lots: LotOptions,
    costs: CostOptions,
    targets: TargetOptions,
    page: PageOptions,
) -> None:
    """One HTML page with sliders, on a policy, the best one, or any chain. It needs Matplotlib.

    Example: markovinv report --mean 3 -s 2 -S 6 --lost-sales -o report.html
    """
    if page.output:
        check_destination(page.output, demand.history, page.matrix)
        check_text_path(page.output, "a web page", ".html", ".htm")
    elif sys.stdout.isatty():
        raise InputError("name the file to write, as in -o report.html")
    require_matplotlib()
    if page.matrix is None:
        text = _policy_page(demand, system, policy, family, lots, costs, targets, page.title)
    else:
        if any(map(is_used, (family, costs, targets))):
            raise InputError("a report on --matrix takes no costs and no targets")
        is_more_given = any(map(is_used, (system, policy, lots)))
        chain = read_chain(page.matrix, demand, is_more_given, exact=False)
        with share_done(_DRAWING) as show, listening(Counted.VIEWS, show):
            text = html_report(chain, title=page.title)
    if page.output:
        write_atomically(page.output, text)
        tell("done", f"written to {page.output}")
    else:
        write_result(text.encode("ascii", "xmlcharrefreplace").decode())


def _policy_page(
    demand: DemandOptions,
    system: SystemOptions,
    policy: PolicyOptions,
    family: FamilyOptions,
    lots: LotOptions,
    costs: CostOptions,
    targets: TargetOptions,
    title: str | None,
) -> str:
    described = demand.read(False, system.timing)
    rates = costs.read(False)
    reviewed = system.read(described, False)
    assumed = system_in_words(reviewed, described.origin)
    if is_used(policy) and (is_used(targets) or is_used(family)):
        raise InputError("give either a policy, as in -S 14, or a target to choose one by")
    if is_used(policy) or not (rates or is_used(targets)):
        chosen = policy.by_phase(lots, described)
        if not isinstance(chosen, Policy):
            raise InputError(
                "a report is on one policy: markovinv analyze takes one for each phase"
            )
    else:
        kind, fixed = family.read(lots, rates)
        levels = targets.read()
        with counting("policies tried"):
            best = optimize(reviewed, kind, costs=rates, **levels, **fixed)
        chosen = best.policy
        proof = "proven" if best.proven else "not proven"
        assumed["Sought"] = f"{goal_in_words(kind, fixed, rates, levels)} ({proof})"
    with share_done(_DRAWING) as show, listening(Counted.VIEWS, show):
        return report_page(reviewed, chosen, rates, title, assumed)
