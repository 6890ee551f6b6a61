"""A job in a TOML file. One file serves every command: each takes the keys that it knows."""

from __future__ import annotations

import posixpath
import re
import sys
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from sparsify_spark.cli.commands import COMMANDS
from sparsify_spark.errors import InputError
from sparsify_spark.files.listing import DataFile
from sparsify_spark.files.location import Location, is_absolute
from sparsify_spark.files.text import note_guess, read_text
from sparsify_spark.options import checked, described

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib

_GROUPS = tuple(dict.fromkeys(group for command in COMMANDS.values() for group in command.groups))
# A flag replaces the file's choice among options that exclude one another.
_ALTERNATIVES = ({"epsilon", "size"}, {"inputs", "table"}, {"master", "remote"})


def with_config(flags: Mapping[str, Any], flags_only: Sequence[str]) -> dict[str, Any]:
    """The flags that were given, over what their --config holds."""
    given = {key: value for key, value in flags.items() if value is not None and value != []}
    settings = dict(_setting(text) for text in given.pop("conf", ()))
    config = _read(Location.of(given.pop("config"))) if "config" in given else {}
    overruled = {key for keys in _ALTERNATIVES if keys & given.keys() for key in keys} | set(flags_only)
    if isinstance(config.get("kappa"), int | float) and {"epsilon", "size"} & given.keys():
        overruled.add("kappa")
    if given.get("kappa", "tight") not in ("tight", "paper"):
        overruled |= {"epsilon", "size"}
    merged = {key: value for key, value in config.items() if key not in overruled} | given
    if "out" in config:  # what one command writes, the others read
        merged.setdefault("folder", config["out"])
    return merged | {"spark": config.get("spark", {}) | settings}


def _read(file: Location) -> dict[str, Any]:
    content = read_text(DataFile(file, file))
    note_guess(DataFile(file, file), content)
    try:
        config = _options(tomllib.loads(re.sub(r"\r\n?", "\n", content.text)), file)
        if not isinstance(spark := config.get("spark", {}), dict):
            raise InputError("`spark` must be a table of settings.")
        checked({k: v for k, v in config.items() if k not in ("inputs", "spark", "json", "quiet")}, *_GROUPS)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{file} is not valid TOML: {error}. Correct that line.") from None
    except InputError as error:
        raise InputError(f"{file}: {error}") from None
    return config | {"spark": _flattened(spark, "spark")}


def _options(table: Mapping[str, Any], file: Location) -> dict[str, Any]:
    """Keys as the API spells them, and paths relative to the config file."""
    options = {key.replace("-", "_"): value for key, value in table.items()}
    if (inputs := options.pop("input", options.get("inputs"))) is not None:
        options["inputs"] = [_path(path, file) for path in (inputs if isinstance(inputs, list) else [inputs])]
    for key, option in described(*_GROUPS).items():
        if option.path and key in options and not isinstance(options[key], dict):
            options[key] = _path(options[key], file)
    if isinstance(options.get("terms"), list):
        options["terms"] = [_term(term, file) if isinstance(term, dict) else term for term in options["terms"]]
    return options


def _term(table: Mapping[str, Any], file: Location) -> dict[str, Any]:
    return {"input" if key == "inputs" else key: value for key, value in _options(table, file).items()}


def _path(path: Any, file: Location) -> str:
    if not isinstance(path, str):
        raise InputError(f"{path!r} is not a path. Put paths in quotes.")
    if is_absolute(path):
        return path
    return str(replace(file, path=posixpath.normpath(f"{file.parent.path}/{path}")))


def _flattened(table: Mapping[str, Any], prefix: str) -> dict[str, str]:
    """Under [spark], "spark.driver.memory", "driver.memory" and driver.memory are the same key."""
    settings: dict[str, str] = {}
    for key, value in table.items():
        name = key if prefix == "spark" and key.split(".")[0] == "spark" else f"{prefix}.{key}"
        if isinstance(value, dict):
            settings |= _flattened(value, name)
        else:
            settings[name] = str(value).lower() if isinstance(value, bool) else str(value)
    return settings


def _setting(text: str) -> tuple[str, str]:
    key, equals, value = text.partition("=")
    if not equals:
        raise InputError(f"--conf {text!r} has no value. Write KEY=VALUE.")
    return key, value
