"""Carrying an input error out of a Spark task, through whatever wraps it on the way."""

import re
from collections.abc import Iterator
from contextlib import contextmanager

from sparsify_spark.errors import InputError

_OPEN, _CLOSE = "<sparsify-" + "fault>", "</sparsify-" + "fault>"  # in halves, as tracebacks quote source lines
_FAULT = re.compile(f"{_OPEN}(.*?){_CLOSE}", re.DOTALL)
_UNREADABLE = re.compile(
    r"FAILED_READ_FILE|CANNOT_READ_FILE_FOOTER|is not a Parquet file|Malformed ORC|"
    r"SparkFileNotFoundException|Parquet column cannot be converted|Unexpected end of input stream|"
    r"UNABLE_TO_INFER_SCHEMA|CONFLICTING_(DIRECTORY|PARTITION)\w+|COLUMN_ALREADY_EXISTS|PATH_NOT_FOUND"
)
_UNMET = re.compile(
    r"\[(CAST_INVALID_INPUT|CAST_OVERFLOW|CANNOT_PARSE_TIMESTAMP|DIVIDE_BY_ZERO|INVALID_ARRAY_INDEX)\].*"
)


def wrapped(error: InputError) -> Exception:
    """An error that ends the job with this message."""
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
            raise InputError(fault[1]) from None
        if unmet := _UNMET.search(text):
            raise InputError(f"--where, or the DataFrame's own plan, fails on a row: {unmet[0][:600]}") from error
        if causes := [line for line in text.splitlines() if _UNREADABLE.search(line)]:
            cause = re.sub(r"^.*(Exception|Error): ", "", causes[0])[:600]
            raise InputError(f"Spark cannot read the input: {cause} Check the files and --format.") from error
        raise
