"""The error that bad input raises, and help in wording it."""

from collections.abc import Iterable
from difflib import get_close_matches

_MOST_LISTED = 12


class InputError(ValueError):
    """Input that cannot be used. The message names the place and the cure, one problem a line."""


class EntityWarning(UserWarning):
    """Also stands under `warnings` in an entity's `extra_info`, from where a study passes it on."""


def suggest(word: object, choices: Iterable[object]) -> str:
    """A sentence that offers the choices nearest to `word`, or lists them if none is near."""
    names = [str(choice) for choice in choices]
    by_lower = {name.lower(): name for name in names}
    near = get_close_matches(str(word).lower(), by_lower, n=3, cutoff=0.6)
    if near:
        return f"Did you mean {' or '.join(repr(by_lower[name]) for name in near)}?"
    if not names:
        return "There is none to choose from."
    more = f" and {len(names) - _MOST_LISTED} more" if len(names) > _MOST_LISTED else ""
    return f"Choose from {', '.join(map(repr, names[:_MOST_LISTED]))}{more}."
