"""`markovinv chain`: a Markov chain's matrix, steady state and passage times.

The chain is that of a system and a policy, or is read from a file with `--matrix`.
"""

import re
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Annotated, Any

from markovinv._errors import InputError
from markovinv._numbers import parse_number
from markovinv.chain import MarkovChain, State
from markovinv.cli._command import tell
from markovinv.cli._demand import DemandOptions
from markovinv.cli._model import DescribedCase, LotOptions, PolicyOptions, SystemOptions
from markovinv.cli._options import FileOptions, is_used, option, whole
from markovinv.cli._output import OutputOptions, Printout
from markovinv.files import Reading, read_matrix_file
from markovinv.inventory import Policy
from markovinv.report import default_passage, has_endings, state_in_words, worked_steps

# --------------------------------------------------------------------------------------------------
# `--matrix FILE`: any chain, in place of a system and a policy.


def read_chain(path: Path, demand: DemandOptions, is_more_given: bool, exact: bool) -> MarkovChain:
    """The chain in the file of `--matrix`.

    `demand` holds the options for reading a file. `is_more_given` is whether any option of the
    system or the policy was used, which is an error.
    """
    for_reading = ["normalize", *(field.name for field in fields(FileOptions))]
    if is_more_given or is_used(demand, *for_reading):
        raise InputError("--matrix is the whole chain: leave out the demand, system and policy")
    others = replace(demand.reading(), sheet=None, header_row=None, decimal=None, encoding=None)
    if others != Reading() or demand.ask or demand.strict or demand.verbose:
        raise InputError(
            "--matrix is read with --sheet, --header-row, --decimal and --encoding only"
        )
    read = read_matrix_file(path, exact=exact, reading=demand.reading())
    for note in read.notes:
        tell("note", note)
    return MarkovChain(read.rows, read.states, exact=exact, normalize=demand.normalize)


# --------------------------------------------------------------------------------------------------
# The command, and the parts of its answer.


_CHAIN = "Chain"
_PANEL = "More results"
_DEFAULT_STEPS = "10"
_MOST_CLASSES_SHOWN = 10
_MOST_STATES_LISTED = 20


@dataclass(frozen=True)
class ChainOptions:
    matrix: Annotated[
        Path | None,
        option(_CHAIN, "--matrix", "Any chain, from a file, in place of a system.", "FILE"),
    ] = None
    after_order: Annotated[
        bool, option(_CHAIN, "--after-order", "Watch the system just after it orders.")
    ] = False
    n_step: Annotated[str | None, option(_PANEL, "--n-step", "The N-step matrix.", "N")] = None
    visits: Annotated[
        str | None, option(_PANEL, "--visits", "Mean visits in steps 1 to N.", "N")
    ] = None
    source: Annotated[
        str | None, option(_PANEL, "--from", "First passage from this state, with --to.", "STATE")
    ] = None
    targets: Annotated[
        list[str] | None, option(_PANEL, "--to", "Its target. Repeat it for a set.", "STATE")
    ] = None
    steps: Annotated[
        str | None, option(_PANEL, "--steps", "Steps of the passage to list. Default: 10.", "N")
    ] = None
    mean_first_passage: Annotated[
        bool, option(_PANEL, "--mean-first-passage", "Mean passage times between all states.")
    ] = False
    explain: Annotated[
        bool, option(_PANEL, "--explain", "Work it all out, for --from and --to if given.")
    ] = False


def chain(
    demand: DemandOptions,
    system: SystemOptions,
    policy: PolicyOptions,
    lots: LotOptions,
    options: ChainOptions,
    output: OutputOptions,
) -> None:
    """The transition matrix and steady state of a policy's chain, or of any matrix.

    Example: markovinv chain --mean 3 -s 2 -S 6 --lost-sales --from 6 --to 0
    """
    output.check(demand.history, options.matrix)
    answer = Printout()
    origin = None
    if options.matrix is None:
        described = demand.read(output.exact, lambda: system.timing(follows_periods=True))
        model = DescribedCase(
            described, system.read(described, output.exact), policy.by_phase(lots, described)
        )
        markov = model.system.chain(
            model.policy, after_order=options.after_order, exact=output.exact
        )
        answer.data["model"] = model.as_data()
        first = model.policy if isinstance(model.policy, Policy) else model.policy[0]
        origin = model.system, first, options.after_order
        state = state_in_words(model.system, model.policy, markov, options.after_order)
        answer.words("Assumed", {**model.in_words(), "State": state})
    else:
        is_more_given = options.after_order or any(map(is_used, (system, policy, lots)))
        markov = read_chain(options.matrix, demand, is_more_given, output.exact)
    answer.data["states"] = markov.states
    _add(answer, "matrix", "Transition matrix", markov.matrix)
    _add_long_run(answer, markov)
    if has_endings(markov):
        _add_absorption(answer, markov)
    _add_requests(answer, markov, options)
    if options.explain:
        source, target = default_passage(markov, origin[1] if origin else None)
        if options.source is not None:
            source = _read_state(options.source, markov)
        targets = {_read_state(text, markov) for text in options.targets or ()} or {target}
        steps = whole("--steps", options.steps or "3", least=1)
        for explanation in worked_steps(markov, source, targets, steps, origin):
            answer.explanation(explanation)
    output.write(answer)


def _add(answer: Printout, key: str, title: str, result: Any) -> None:
    answer.data[key] = result
    answer.table(title, result)


def _add_long_run(answer: Printout, markov: MarkovChain) -> None:
    classes = markov.recurrent_classes()
    transient = markov.transient_states()
    periods = [markov.period(members[0]) for members in classes]
    answer.data.update(recurrent_classes=classes, transient_states=transient, periods=periods)
    if not markov.is_regular:
        lines = {
            f"Recurrent class {number}": f"{_listed(members)} (period {period})"
            for number, (members, period) in enumerate(zip(classes, periods, strict=True), 1)
            if number <= _MOST_CLASSES_SHOWN
        }
        answer.words("Structure", {**lines, "Transient": _listed(transient)})
    steady = markov.stationary_distributions()
    answer.data.update(stationary=None, stationary_distributions=steady)
    if len(classes) == 1:
        _add(answer, "stationary", "Steady state", steady[0])
        return
    tell("note", f"the steady state is not unique: there are {len(classes):,} recurrent classes")
    for number, distribution in enumerate(steady[:_MOST_CLASSES_SHOWN], 1):
        answer.table(f"Steady state within recurrent class {number}", distribution)


def _add_absorption(answer: Printout, markov: MarkovChain) -> None:
    chances = markov.absorption_probabilities()
    times = markov.mean_absorption_times()
    answer.data["absorption_probabilities"] = chances
    if len(chances.columns) > 1:  # with one ending, every chance is 1
        answer.table("Chance of ending in each class", chances)
    _add(answer, "mean_absorption_times", "Mean steps until a recurrent state", times)


def _listed(states: list[State]) -> str:
    names = ", ".join(map(str, states[:_MOST_STATES_LISTED])) or "none"
    others = len(states) - _MOST_STATES_LISTED
    return f"{names} and {others:,} more" if others > 0 else names


def _add_requests(answer: Printout, markov: MarkovChain, options: ChainOptions) -> None:
    if options.n_step is not None:
        n = whole("--n-step", options.n_step, least=0)
        _add(answer, "n_step", f"{n}-step matrix", markov.n_step(n))
    if options.visits is not None:
        n = whole("--visits", options.visits, least=0)
        _add(answer, "expected_visits", f"Mean visits in steps 1 to {n}", markov.expected_visits(n))
    if options.source is not None or options.targets or options.steps is not None:
        _add_passage(answer, markov, options)
    if options.mean_first_passage:
        times = markov.mean_first_passage_matrix()
        _add(answer, "mean_first_passage_matrix", "Mean first-passage times, in steps", times)


def _add_passage(answer: Printout, markov: MarkovChain, options: ChainOptions) -> None:
    if options.source is None or not options.targets:
        raise InputError("a first passage needs both --from and --to, as in --from 6 --to 0")
    source = _read_state(options.source, markov)
    listed = [_read_state(text, markov) for text in options.targets]
    steps = whole("--steps", options.steps or _DEFAULT_STEPS, least=1)
    title = f"First passage from {source} to {' or '.join(map(str, listed))}"
    _add(answer, "first_passage", title, markov.first_passage(source, set(listed), steps))
    chance = markov.passage_probability(source, set(listed))
    mean = markov.mean_first_passage(source, set(listed))
    answer.data.update(passage_probability=chance, mean_first_passage=mean)
    rows = [
        ("passage_probability", chance, "chance of ever getting there"),
        ("mean_first_passage", mean, "mean number of steps"),
    ]
    answer.figures(f"{title}, over all steps", rows)


def _read_state(text: str, markov: MarkovChain) -> State:
    """The state that an option names: a name as it is, 6 as a number, 3,0 or (3, 0) as a tuple."""
    if isinstance(markov.states[0], str):
        return text
    numbers = [parse_number(part) for part in re.sub(r"^\((.*)\)$", r"\1", text).split(",")]
    values = [int(number) for number in numbers if number is not None and number.denominator == 1]
    if len(values) < len(numbers):
        return text
    return values[0] if len(values) == 1 else tuple(values)
