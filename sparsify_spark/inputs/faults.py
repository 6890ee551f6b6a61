"""Carrying an input error out of a Spark task, through whatever wraps it on the way."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from urllib.parse import unquote

from pyspark.sql import Column
from pyspark.sql import functions as F

from sparsify_spark.errors import InputError

_OPEN, _CLOSE = "<sparsify-" + "fault>", "</sparsify-" + "fault>"  # in halves, as tracebacks quote source lines
_FAULT = re.compile(f"{_OPEN}(?!, )(.*?){_CLOSE}", re.DOTALL)
_UNREADABLE = re.compile(
    r"FAILED_READ_FILE|CANNOT_READ_FILE_FOOTER|is not a Parquet file|Malformed ORC|TextParsingException|"
    r"SparkFileNotFoundException|Parquet column cannot be converted|CAST_INVALID_INPUT|Unexpected end of input stream|"
    r"UNABLE_TO_INFER_SCHEMA|CONFLICTING_(DIRECTORY|PARTITION)\w+|COLUMN_ALREADY_EXISTS|PATH_NOT_FOUND"
)


def stop(message: Column) -> Column:
    """An expression that ends the job with this message."""
    return F.raise_error(F.concat(F.lit(_OPEN), message, F.lit(_CLOSE)))


def wrapped(error: InputError) -> Exception:
    """The same for an error raised by Python code in a task."""
    return RuntimeError(f"{_OPEN}{error}{_CLOSE}")


@contextmanager
def unwrapping() -> Iterator[None]:
    """Turn a job that failed on its input into an `InputError`."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        text = str(error)
        if fault := _FAULT.search(text):
            raise InputError(re.sub(r"^file:/+(\S+)", lambda path: "/" + unquote(path[1]), fault[1])) from None
        if "Length of parsed input" in text:
            raise InputError("A field is longer than the limit for a line. Look for a quote left open.") from error
        if causes := [line for line in text.splitlines() if _UNREADABLE.search(line)]:
            cause = re.sub(r"^.*(Exception|Error): ", "", causes[0])[:600]
            raise InputError(f"Spark cannot read the input: {cause} Check the files and --format.") from error
        raise
