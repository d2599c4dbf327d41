"""The errors that users see."""

import difflib
from collections.abc import Iterable


class DstlabError(Exception):
    """Something went wrong that the message explains. The command line exits with 1."""


class InputError(DstlabError, ValueError):
    """A file, spec or argument is at fault. The command line exits with 2."""


def suggest(word: object, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known word, or else lists them."""
    choices = list(known)
    spellings = {choice.lower(): choice for choice in choices}
    if near := difflib.get_close_matches(str(word).lower(), spellings, n=1):
        return f'Did you mean "{spellings[near[0]]}"?'
    return f"Choose from: {', '.join(choices)}." if choices else "There are none yet."


def describe_failure(error: Exception) -> str:
    """One sentence, without the SQL or the page of HTML that may follow the cause."""
    return (str(error).strip() or type(error).__name__).splitlines()[0][:300].rstrip(".") + "."
