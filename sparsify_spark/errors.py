"""The one error that users are meant to read."""

from collections.abc import Iterable, Sequence


class InputError(ValueError):
    """Bad usage or bad input. The message names the cause and the remedy."""


class ShapeError(InputError):
    """The options name no shape, or columns that the input lacks."""


def refuse(faults: Sequence[str], kind: type[InputError] = InputError) -> None:
    """Raise one error that lists every fault, if there is any."""
    if len(faults) == 1:
        raise kind(faults[0])
    if faults:
        raise kind(f"{len(faults)} problems:\n" + "\n".join(f"  - {fault}" for fault in faults))


def some(values: Iterable[object], most: int = 12) -> str:
    """Quote the first few values for a message."""
    listed = list(values)
    shown = ", ".join(repr(value) for value in listed[:most])
    return shown + (f" and {len(listed) - most:,} more" if len(listed) > most else "")


def flag(option: str) -> str:
    """The command-line spelling of an option."""
    return "-k" if option == "k" else "--" + option.replace("_", "-")
