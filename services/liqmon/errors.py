"""The failures that end a command with one clear message."""

from collections.abc import Iterable
from difflib import get_close_matches

_LONGEST_HINT = 750


class LiqmonError(Exception):
    """A foreseeable failure whose message says what happened and what to do. Exit status 1."""


class InputError(LiqmonError):
    """A bad file, setting or argument. Exit status 2."""


def suggest(word: str, known: Iterable[str]) -> str:
    """The sentence that follows 'unknown name': the nearest known one, or else as many as fit."""
    names = sorted(known)
    nearest = get_close_matches(word, names, n=1)
    hint = f"Did you mean {nearest[0]!r}?" if nearest else f"Expected one of: {', '.join(names)}."
    return hint if len(hint) <= _LONGEST_HINT else hint[: _LONGEST_HINT - 5].rsplit(", ", 1)[0] + ", ..."
