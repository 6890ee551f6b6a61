"""The command line, made from the table of commands and the table of options."""

from __future__ import annotations

import argparse
from typing import Any

from sparsify_spark import __version__
from sparsify_spark.cli.commands import COMMANDS, Command, SparkOptions
from sparsify_spark.errors import flag
from sparsify_spark.options import Option, described

_STYLE: dict[str, Any] = {"formatter_class": argparse.RawDescriptionHelpFormatter, "allow_abbrev": False}


def main_parser() -> argparse.ArgumentParser:
    listing = "\n".join(f"  {name:10}{command.summary}" for name, command in COMMANDS.items())
    parser = argparse.ArgumentParser(
        "sparsify-spark",
        usage="%(prog)s COMMAND [options]",
        description=f"Pick the best few elements from very many records, with a certificate.\n\ncommands:\n{listing}",
        epilog=_example(COMMANDS["run"]),
        **_STYLE,
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    parser.add_argument("command", metavar="COMMAND", choices=COMMANDS, help="`COMMAND --help` tells more")
    return parser


def command_parser(name: str) -> argparse.ArgumentParser:
    command = COMMANDS[name]
    words = {"%(prog)s": True, "DIR": command.folder, "INPUT...": command.inputs, "[options]": True}
    usage = " ".join(word for word, shown in words.items() if shown)
    parser = argparse.ArgumentParser(
        f"sparsify-spark {name}", usage, command.summary, _example(command), add_help=False, **_STYLE
    )
    if command.folder:
        parser.add_argument("folder", metavar="DIR", nargs="?", help="a stored sparsifier")
    if command.inputs:
        parser.add_argument("inputs", metavar="INPUT", nargs="*", help=command.inputs)
    options, first = described(*command.groups), parser.add_argument_group("Start here", command.start)
    for key in command.first:
        first.add_argument(flag(key), dest=key, **_argument(options[key]))
    general = parser.add_argument_group("General")
    general.add_argument("-h", "--help", action="help", help="show this")
    general.add_argument("--config", metavar="FILE.toml", help="read any of the options from a file; flags win")
    general.add_argument("--json", action="store_true", default=None, help="print one JSON object and nothing else")
    general.add_argument("--quiet", action="store_true", default=None, help="show no progress")
    for group in command.groups:
        section = parser.add_argument_group(group.__doc__)
        for key, option in described(group).items():
            if option.help and key not in command.first:
                section.add_argument(flag(key), dest=key, **_argument(option))
        if group is SparkOptions:
            section.add_argument("--conf", metavar="KEY=VALUE", action="append", help="a Spark setting; may repeat")
    return parser


def _argument(option: Option) -> dict[str, Any]:
    if option.kind is bool:
        return {"action": "store_true", "default": None, "help": option.help}
    choices = f" ({' | '.join(option.choices)})" if option.choices else ""
    kind = option.kind if option.kind in (int, float) else str
    return {"type": kind, "metavar": option.metavar, "help": (option.help + choices).replace("%", "%%")}


def _example(command: Command) -> str:
    return f"example:\n  sparsify-spark {command.example}"
