"""`markovinv network`: the service and the best levels of several locations."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from markovinv._errors import InputError
from markovinv.approx import compare, compare_choices
from markovinv.cli._command import tell, tell_notes
from markovinv.cli._model import share
from markovinv.cli._options import TableOptions, option
from markovinv.cli._output import NumericOutputOptions, Printout, check_picture, write_picture
from markovinv.cli._progress import counting, solver_progress
from markovinv.files import NetworkFile, read_network_file, write_table
from markovinv.inventory import BaseStock
from markovinv.network import NetworkPerformance
from markovinv.report import network_plot, network_size
from markovinv.search import optimize

_PANEL = "The question"
_TOTALS_IN_WORDS = {
    "fill_rate": "share of all customers' demand served at once",
    "on_hand": "mean units on hand at all locations",
    "backorders": "mean units owed to customers",
    "cost": "holding and backorder costs in a unit of time",
    "in_transit_cost": "of the stock between locations, which is not in the cost",
}


@dataclass(frozen=True)
class NetworkOptions:
    file: Annotated[
        Path, typer.Argument(help="A CSV file or a workbook, with a row for each location.")
    ]
    fill_rate: Annotated[
        str | None, option(_PANEL, "--fill-rate", "A target for each with customers.", "SHARE")
    ] = None
    optimize: Annotated[
        bool, option(_PANEL, "--optimize", "Find the best levels, even if the file has some.")
    ] = False
    compare: Annotated[
        bool, option(_PANEL, "--compare", "Add METRIC, VARI-METRIC, and Shang and Song.")
    ] = False
    table: Annotated[
        Path | None, option("Output", "--table", "Write the rows: .csv, .xlsx or .jsonl.", "FILE")
    ] = None
    plot: Annotated[
        Path | None, option("Output", "--plot", "Draw the tree: .png, .pdf or .svg.", "FILE")
    ] = None


def network(asked: NetworkOptions, reading: TableOptions, output: NumericOutputOptions) -> None:
    """A warehouse and the places that it feeds: what given levels deliver, or the best levels.

    The columns are name, supplier, lead_time and rate, and if needed holding, backorder, repaired,
    repair_time, fill_rate, and the levels S, or s and Q. For periodic review, give mean and
    variance in place of rate.

    Example: markovinv network depots.csv --fill-rate 95% --plot tree.png
    """
    output.check(asked.file)
    output.check_table(asked.table, asked.file)
    check_picture(asked.plot, asked.file, output.output, asked.table)
    read = read_network_file(asked.file, reading.reading())
    tell_notes(read.notes)
    for warning in read.warnings:
        tell("warning", warning)
    targets = _targets(read, asked.fill_rate)
    answer = Printout()
    if read.policies and not (targets or asked.optimize):
        result = _evaluate(answer, read, asked.compare)
    else:
        result = _optimize(answer, read, targets, asked.compare)
    if asked.plot:
        write_picture(asked.plot, network_size(result), partial(network_plot, result))
    if asked.table:
        write_table(asked.table, result.to_records(), name="locations")
    output.write(answer)


def _targets(read: NetworkFile, text: str | None) -> dict[str, float]:
    """A location's own target counts for more than the option."""
    if text is None:
        return read.targets
    served = (one for one in read.network.locations if one.rate or one.demand)
    return dict.fromkeys((one.name for one in served), share("--fill-rate", text)) | read.targets


def _evaluate(answer: Printout, read: NetworkFile, is_compared: bool) -> NetworkPerformance:
    for location in read.network.locations:
        if location.name not in read.policies:
            raise InputError(
                f"location {location.name!r} has no level, and others have. Give it an S, which "
                "may be 0, or find all the levels with --optimize."
            )
    with solver_progress():
        result = read.network.evaluate(read.policies)
    _add_result(answer, read, result)
    if is_compared:
        rows = compare(read.network, read.policies).to_records()
        answer.data["comparison"] = rows
        shown = [row | {"": f"{row['location']}: {row['measure']}"} for row in rows]
        answer.grid("The approximations", shown, ["", "exact", "metric", "vari_metric"])
    return result


def _optimize(
    answer: Printout, read: NetworkFile, targets: dict[str, float], is_compared: bool
) -> NetworkPerformance:
    if read.policies:
        tell("note", "the levels in the file are not used, since the best ones are sought")
    with counting("levels tried"):
        best = optimize(read.network, BaseStock, fill_rate=targets)
        result: NetworkPerformance = best.performance
        _add_result(answer, read, result)
        answer.data |= {"targets": targets, "proven": best.proven, "searched": best.searched}
        answer.words("Search", {"Proven": "yes" if best.proven else "no", "Tried": best.searched})
        if is_compared:
            records = compare_choices(read.network, BaseStock, fill_rate=targets).to_records()
            answer.data["choices"] = records
            names = [name for name, value in records[0].items() if value is not None][1:]
            answer.columns("What each method picks, and what that really gives", records, names)
    return result


def _add_result(answer: Printout, read: NetworkFile, result: NetworkPerformance) -> None:
    is_periodic = any(one.demand for one in read.network.locations)
    review = "every period" if is_periodic else "continuous, with Poisson customers of one unit"
    waiting = "waits, and is served first come, first served"
    answer.words("Assumed", {"Review": review, "Shortage": waiting})
    rows: list[dict[str, Any]] = result.to_records()
    levels = ["s", "S", "Q"] if any(row["Q"] for row in rows) else ["S", "echelon_level"]
    measures = ["fill_rate", "on_hand", "backorders", "mean_wait"]
    answer.records("locations", "Locations", rows, ["location", *levels, *measures])
    answer.data |= result.totals()
    totals = [(name, value, _TOTALS_IN_WORDS[name]) for name, value in result.totals().items()]
    answer.figures("The whole network", totals)
