"""The package's one error and one warning, and the checks on arguments that raise them."""

import warnings
from collections.abc import Collection, Iterable
from numbers import Integral, Real


class DataError(ValueError):
    """Input that cannot be used. The message names the cause and the remedy."""


class MortalityWarning(UserWarning):
    """A result stands, but cells were left out, a fit did not converge, or the like."""


def warn(message: str) -> None:
    warnings.warn(message, MortalityWarning, stacklevel=3)


def listing(items: Iterable[object], limit: int = 5) -> str:
    """The first few items for a message, with a count of the rest."""
    texts = [str(item) for item in items]
    rest = f" and {len(texts) - limit:,} more" if len(texts) > limit else ""
    return ", ".join(texts[:limit]) + rest


def check_choice(name: str, value: object, choices: Collection[object]) -> None:
    if value not in list(choices):
        raise DataError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}.")


def check_count(name: str, value: object, minimum: int = 1) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < minimum:
        raise DataError(f"{name} must be a whole number of at least {minimum}, not {value!r}.")


def check_probability(name: str, value: object) -> None:
    if not isinstance(value, Real) or not 0 < float(value) < 1:
        raise DataError(f"{name} must lie strictly between 0 and 1, not {value!r}.")
