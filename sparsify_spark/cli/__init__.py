"""The `sparsify-spark` command."""

from __future__ import annotations

import json
import logging
import os
import sys
import traceback
from collections.abc import Sequence
from typing import Any

from sparsify_spark.answers.result import Result
from sparsify_spark.cli.answers import Call
from sparsify_spark.cli.commands import COMMANDS, Command
from sparsify_spark.cli.config import with_config
from sparsify_spark.cli.parser import command_parser, main_parser
from sparsify_spark.cli.running import Progress
from sparsify_spark.cli.screen import printable, show
from sparsify_spark.engines.launcher import LazySpark
from sparsify_spark.errors import InputError
from sparsify_spark.options import within
from sparsify_spark.progress import gathering_warnings, log


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command. Returns 0, or 2 for bad usage or input, or 1 for anything else."""
    words = list(sys.argv[1:] if arguments is None else arguments)
    name = main_parser().parse_args(words[:1] or ["--help"]).command
    flags = vars(command_parser(name).parse_intermixed_args(words[1:]))
    try:
        with gathering_warnings():
            options = with_config(flags, COMMANDS[name].flags_only)
            result = _execute(COMMANDS[name], options)
    except InputError as error:
        print(f"error: {printable(error)}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("Interrupted.", file=sys.stderr)
        return 130
    except Exception:
        traceback.print_exc()
        return 1
    if options.get("json"):
        print(json.dumps(result.to_dict(), allow_nan=False))
    else:
        show(result)
    return 0


def _execute(command: Command, options: dict[str, Any]) -> Result:
    folder = options.get("folder", "")
    if command.folder and not folder:
        raise InputError("No sparsifier is given. Name the folder that `build` wrote.")
    spark = LazySpark(options.get("master"), options.get("remote"), options["spark"])
    progress = Progress(spark)
    # spark-submit joins a script's standard error to its standard output, where --json allows nothing else.
    silent = options.get("json") and "PYSPARK_GATEWAY_PORT" in os.environ
    log.setLevel(logging.ERROR if silent else logging.WARNING if options.get("quiet") else logging.INFO)
    log.addHandler(progress)
    failed = False
    try:
        return command.call(Call(folder, options.get("inputs"), within(options, *command.groups), spark))
    except Exception as error:
        failed = not isinstance(error, InputError)
        if failed and spark.log and spark.log.exists():
            print(f"The job failed. Spark's log is in {spark.log}", file=sys.stderr)
        raise
    finally:
        progress.stop()
        log.removeHandler(progress)
        spark.close(keep_log=failed)
