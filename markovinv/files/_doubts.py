"""What the reader is not sure of, and the options that settle it."""

import re
import shlex
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar

from markovinv._errors import InputError
from markovinv.files._words import Caution


class Answer:
    """One way to settle a doubt: what the user would mean, and the options that say so.

    `Answer("it is the lead time", columns="lead_time=LT")` stands for `--column lead_time=LT`. A
    list repeats its option.
    """

    def __init__(self, meaning: str, **options: Any) -> None:
        self.meaning = meaning
        self.options = [
            (name, value)
            for name, values in options.items()
            for value in (values if isinstance(values, list) else [values])
        ]

    def __str__(self) -> str:
        return " ".join(_as_typed(name, value) for name, value in self.options)


def flag_of(name: str) -> str:
    """The name on the command line, without its dashes, of an option for reading."""
    return "column" if name == "columns" else name.replace("_", "-")


def _as_typed(name: str, value: Any) -> str:
    flag, text = f"--{flag_of(name)}", str(value)
    if value is True:
        return flag
    if re.fullmatch(r"\w([\w=,.-]*\w)?", text) and name not in ("by", "ignore", "accept", "where"):
        return f"{flag} {text}"
    is_special_in_quotes = re.search(r'["$`\\]|!(?!=)', text)
    return f"{flag} {shlex.quote(text)}" if is_special_in_quotes else f'{flag} "{text}"'


@dataclass(eq=False)
class Doubt:
    ANSWERS_TOLD: ClassVar = 2
    """In a warning. --ask offers them all."""

    subject: str
    """The column, or else a word for the matter. `--accept` takes it."""
    fact: str
    """What was found, as a sentence without its full stop."""
    answers: list[Answer] = field(default_factory=list)
    """The other ways to read it, with the likeliest first."""
    as_read: Answer | None = None
    """What confirms the present reading, if there is a better option for that than `--accept`."""
    samples: Sequence[str] = ()
    is_always_told: bool = False
    """Whether it stays even if none of its answers would change the result."""
    is_measured: bool = True
    """Whether reading the files again shows what its answers would change."""
    effect: str = ""
    """What the first answer would change."""
    size: float = 0
    """About how many units are at stake."""
    positions: dict[str, float] = field(default_factory=dict)
    """The stock positions that the first answer would give, if it changes nothing else."""

    @property
    def confirmation(self) -> Answer:
        return self.as_read or Answer("that is right", accept=self.subject)

    def as_warning(self) -> Caution:
        sentences = [self.fact]
        for index, answer in enumerate(self.answers[: self.ANSWERS_TOLD]):
            effect = f" {self.effect}:" if self.effect and not index else ""
            sentences.append(f"If {answer.meaning},{effect} give {answer}")
        sentences.append(f"If {self.confirmation.meaning}, give {self.confirmation}")
        return Caution(". ".join(sentences) + ".")

    def as_refusal(self) -> str:
        advice = [f"If {answer.meaning}, give {answer}" for answer in self.answers]
        return ". ".join([self.fact, *advice]) + "."


class UnsettledError(InputError):
    """The reading cannot go on until these doubts are answered."""

    doubts: list[Doubt]


def refusal(*doubts: Doubt) -> UnsettledError:
    texts = [doubt.as_refusal() for doubt in doubts]
    if len(texts) > 1:
        texts = [f"({number}) {text}" for number, text in enumerate(texts, 1)]
        texts.insert(0, f"{len(doubts)} things are not settled.")
    error = UnsettledError(" ".join(texts))
    error.doubts = list(doubts)
    return error


def unsettled(subject: str, fact: str, *answers: Answer, samples: Sequence[str] = ()) -> InputError:
    return refusal(Doubt(subject, fact, list(answers), samples=samples))
