"""The errors that users see."""

import difflib
import re
from collections.abc import Iterable

_MOST_LISTED = 60


class DstlabError(Exception):
    """The base class of every failure that dstlab explains. The command line then exits with 1.

    Examples:
        >>> issubclass(dstlab.InputError, dstlab.DstlabError)
        True
    """


class InputError(DstlabError, ValueError):
    """A file, a spec or an argument is at fault. The command line then exits with 2.

    This is also a `ValueError`.

    Examples:
        >>> try:
        ...     dstlab.status("exmaple")
        ... except dstlab.InputError as error:
        ...     print(error)
        There is no sweep named "exmaple". Did you mean "example"?
    """


def suggest(word: object, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known word, or else lists them."""
    choices = list(known)
    spellings = {choice.lower(): choice for choice in choices}
    if near := difflib.get_close_matches(str(word).lower(), spellings, n=1):
        return f'Did you mean "{spellings[near[0]]}"?'
    return f"Choose from: {', '.join(choices)}." if choices else "There are none yet."


def suggest_column(word: str, known: Iterable[str]) -> str:
    """Columns that differ by one letter are other quantities, so only a jumble is a near miss."""

    def letters(name: str) -> list[str]:
        return sorted(re.sub(r"[\W_]", "", name.lower()))

    choices = list(known)
    if near := [choice for choice in choices if letters(choice) == letters(word)]:
        return f'Did you mean "{near[0]}"?'
    more = f" and {len(choices) - _MOST_LISTED:,} more" if len(choices) > _MOST_LISTED else ""
    return f"The columns are: {', '.join(choices[:_MOST_LISTED]) or 'none'}{more}."


def describe_failure(error: Exception) -> str:
    """One sentence, without the SQL or the page of HTML that may follow the cause."""
    return (str(error).strip() or type(error).__name__).splitlines()[0][:300].rstrip(".") + "."
