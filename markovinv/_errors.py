"""The exceptions that markovinv raises."""


class MarkovInvError(Exception):
    """The base of every error that markovinv raises on purpose."""


class InputError(MarkovInvError, ValueError):
    """An argument is wrong, or the question has no answer. The message says how to mend it."""


class UnknownStateError(InputError, KeyError):
    """A state is not one of the chain's."""

    def __str__(self) -> str:
        return str(self.args[0])  # KeyError would put the message in quotes


class NotUniqueError(InputError):
    """The answer depends on where the chain starts."""


class TooLargeError(MarkovInvError):
    """The problem is past one of `markovinv.limits`."""


class ConvergenceError(MarkovInvError):
    """A solver could not reach an answer that it can vouch for."""


class MissingExtraError(MarkovInvError, ImportError):
    """An optional package is not installed. The message says which."""
