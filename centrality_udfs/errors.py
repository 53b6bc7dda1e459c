"""The errors that the package raises on purpose. Their messages name the cause and the mend."""

import difflib
from collections.abc import Iterable


class CentralityError(Exception):
    """The work could not be done, though the call was right. The command exits with 1."""


class InputError(CentralityError, ValueError):
    """A wrong call, a bad setting or unusable input. The command exits with 2."""


class HeldBack(InputError):
    """A delivery is so unlike the folder's earlier ones that `update` has changed nothing. The command exits with 3.

    The message says what is odd and what is usual. `update` with `accept=True` publishes the delivery all the same.

    >>> issubclass(cu.HeldBack, cu.InputError)
    True
    """

    @classmethod
    def because(cls, reason: str) -> "HeldBack":
        accept = "Or, if it is right as it is, add --accept (in Python, accept=True)"
        return cls(f"this delivery is held back, and nothing was changed: {reason}. {accept}")


class Overtaken(CentralityError):
    """Another command has changed the same folder or file first, and this one has published nothing."""


def nearest(word: str, choices: Iterable[str]) -> str:
    """The end of an error message that offers the right spelling of `word`."""
    known = list(choices)
    close = difflib.get_close_matches(word, known, n=1, cutoff=0.6)
    return f"did you mean {close[0]}?" if close else "choose from " + ", ".join(known)
