"""Reading files for a command: the report on them, and the questions that settle their doubts."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from markovinv._errors import InputError
from markovinv.chain import label_text
from markovinv.cli._command import tell
from markovinv.cli._options import FileOptions
from markovinv.cli._progress import out_of_the_way, working
from markovinv.files import (
    Answer,
    Catalog,
    Doubt,
    Files,
    Headline,
    Reading,
    UnsettledError,
    counted,
)


@dataclass
class Reader:
    options: FileOptions
    reading: Reading
    """It takes in the answers that the user gives."""
    has_answers: bool = False

    def read(self, files: Files, name: str) -> Catalog:
        with working(f"reading {name}"):
            catalog = self._asking(files) if self.options.ask else files.read(self.reading)
        if self.options.strict and catalog.doubts:
            with self.doubts_last(catalog):
                self.tell(catalog.all_notes())
        stop_if_strict(self.options, len(catalog.doubts))
        return catalog

    def tell(self, notes: list[str]) -> None:
        """All of them with --verbose, and otherwise the headlines."""
        for note in notes:
            if self.options.verbose or isinstance(note, Headline):
                tell("note", note)

    @contextmanager
    def doubts_last(self, catalog: Catalog) -> Iterator[None]:
        """They are told even if the work fails, since they may be why."""
        try:
            yield
        finally:
            warnings = catalog.warnings()
            if warnings and not self.options.ask:
                warnings[-1] += " With --ask, the command asks about each doubt."
            for warning in warnings:
                tell("warning", warning)

    def _asking(self, files: Files) -> Catalog:
        """An answer may settle other doubts or raise new ones, so the files are read after each."""
        passed: set[str] = set()
        outcome = self._outcome(files, self.reading)
        while doubts := [doubt for doubt in outcome.doubts if doubt.fact not in passed]:
            doubt = max(doubts, key=lambda one: one.size)
            is_needed = isinstance(outcome, UnsettledError)
            answer = _ask(
                doubt, [*doubt.answers] if is_needed else [*doubt.answers, doubt.confirmation]
            )
            if answer is None and is_needed:
                break
            if answer is None:
                passed.add(doubt.fact)
                continue
            try:
                outcome = self._outcome(files, self.reading.answered(answer))
            except InputError as error:
                tell("error", error)
                continue
            self.reading, self.has_answers = self.reading.answered(answer), True
        if isinstance(outcome, UnsettledError):
            raise outcome
        return outcome

    @staticmethod
    def _outcome(files: Files, reading: Reading) -> Catalog | UnsettledError:
        try:
            return files.read(reading)
        except UnsettledError as error:
            return error


def stop_if_strict(options: FileOptions, doubts: int) -> None:
    if options.strict and doubts:
        raise InputError(f"--strict stops at {counted(doubts, 'doubt')}")


def _ask(doubt: Doubt, answers: list[Answer]) -> Answer | None:
    """None leaves the doubt as it is."""
    lines = ["", f"{doubt.fact}."]
    if doubt.samples:
        lines.append(f"Some values: {' | '.join(cell[:60] for cell in doubt.samples)}")
    if doubt.effect:
        lines.append(f"If {doubt.answers[0].meaning}, {doubt.effect}.")
    lines += [
        f"  {number}. {answer.meaning} ({answer})" for number, answer in enumerate(answers, 1)
    ]
    choices = {str(number): answer for number, answer in enumerate(answers, 1)}
    while choices:
        reply = prompt(
            *lines, f"Type a number from 1 to {len(choices)}, or Enter to leave it open: "
        )
        if not reply or reply in choices:
            return choices.get(reply)
        lines = []
    return None


def prompt(*lines: str) -> str:
    """The user's reply, which is empty at the end of the input. Standard output is for results."""
    with out_of_the_way():
        print("\n".join(map(label_text, lines)), end="", file=sys.stderr, flush=True)
        reply = sys.stdin.readline() if sys.stdin else ""
        if not (reply and sys.stdin.isatty()):  # which would have echoed the end of the line
            print(file=sys.stderr)
    return reply.strip()
