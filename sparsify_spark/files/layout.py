"""What the user has said about the files. Whatever is left open is found from the files themselves."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

from sparsify_spark.errors import InputError, flag
from sparsify_spark.files.names import split_names

_ALIASES = {"tsv": "csv", "jsonl": "json", "geojson": "json"}


@dataclass(frozen=True)
class Layout:
    format: str | None = None
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    list_separator: str | None = None
    columns: tuple[str, ...] = ()
    multiline: bool = False
    sheet: str | None = None

    @classmethod
    def of(cls, options: Mapping[str, Any]) -> Layout:
        given = {field.name: options[field.name] for field in fields(cls) if field.name in options}
        for key in ("delimiter", "list_separator"):
            if given.get(key) in ("tab", "\\t"):
                given[key] = "\t"
            if len(given.get(key, ",")) != 1:
                raise InputError(f"{flag(key)} is {given[key]!r}. Give one character, or the word tab.")
        given["columns"] = tuple(split_names(given.get("columns", ())))
        if given.get("format") in _ALIASES:
            given["format"] = _ALIASES[given["format"]]
        return cls(**given)

    def for_side_files(self) -> Layout:
        """The other options speak of the main input alone."""
        return Layout(
            encoding=self.encoding, decimal=self.decimal, list_separator=self.list_separator, sheet=self.sheet
        )
