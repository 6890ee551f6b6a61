"""Points as WKT, WKB, GeoJSON or GeoParquet has them: x or the longitude first."""

from __future__ import annotations

import json
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sparsify_spark.arrays import Array
from sparsify_spark.columns import matches
from sparsify_spark.errors import InputError
from sparsify_spark.files.names import plain

GEOMETRY = "geometry"
_NAMES = (GEOMETRY, "geom", "the geom", "wkt", "wkb", "wkb geometry")
_WKT = r"(SRID=\d+;\s*)?((MULTI)?(POINT|LINESTRING|POLYGON)|GEOMETRYCOLLECTION)\s*[ZM]*\s*(\(|EMPTY)"
_HEX = r"(\\x|0x)?0[01][0-9a-f]{40,}$"
_JSON = r'\{.*"(coordinates|geometries)"\s*:'
_SRID = r"(?i)^SRID=(\d+);\s*"


def geometry_among(names: list[str]) -> str | None:
    return next((name for known in _NAMES for name in names if plain(name) == known), None)


def is_geometry(column: pa.Array) -> bool:
    kind = column.type
    if pa.types.is_string(kind):
        return bool(matches(column.filter(pc.not_equal(column, ""))[:100], f"(?is)^({_WKT}|{_HEX}|{_JSON})").any())
    if pa.types.is_fixed_size_list(kind):
        return kind.value_field.name in ("xy", "xyz")
    if pa.types.is_struct(kind):
        return [field.name for field in kind] in (["x", "y"], ["x", "y", "z"])
    return pa.types.is_binary(kind) or pa.types.is_large_binary(kind) or pa.types.is_binary_view(kind)


@dataclass(frozen=True)
class Places:
    points: Array  # x and y; NaN where the cell is no point. A height is left out
    others: dict[str, Array]  # for each other kind of geometry, the rows that have it
    codes: Array  # of each cell's own coordinate system, or 0

    @classmethod
    def of(cls, column: pa.Array) -> Places:
        if pa.types.is_nested(column.type):
            axes = (
                column.flatten()[:2]
                if pa.types.is_struct(column.type)
                else [pc.list_element(column, at) for at in (0, 1)]
            )
            points = np.column_stack([axis.cast(pa.float64()).to_numpy(zero_copy_only=False) for axis in axes])
            return cls(points, {}, np.zeros(len(column), dtype=int))
        import shapely

        shapes = _shapes(column)
        kinds = shapely.get_type_id(shapes)
        others = {shapes[kinds == kind][0].geom_type: kinds == kind for kind in np.unique(kinds[kinds > 0])}
        points = np.where(((kinds == 0) & ~shapely.is_empty(shapes))[:, None], shapely.bounds(shapes)[:, :2], np.nan)
        return cls(points, others, np.maximum(shapely.get_srid(shapes), 0))


def _shapes(column: pa.Array) -> Array:
    """None where a cell cannot be read."""
    import shapely

    if not pa.types.is_string(column.type):
        return shapely.from_wkb(column.to_numpy(zero_copy_only=False), on_invalid="ignore")
    shapes, codes = np.full(len(column), None), pc.extract_regex(column, _SRID.replace(r"(\d+)", r"(?P<code>\d{1,9})"))
    column = pc.replace_substring(column, "\u00a0", " ")
    column = pc.replace_substring_regex(column, rf"{_SRID}|^(\\x|0x)", "")
    for pattern, read in ((_WKT, shapely.from_wkt), (_HEX, shapely.from_wkb), (_JSON, shapely.from_geojson)):
        rows = matches(column, f"(?is)^{pattern}")
        shapes[rows] = read(column.filter(rows).to_numpy(zero_copy_only=False), on_invalid="ignore")
    stated = codes.is_valid().to_numpy(zero_copy_only=False)
    shapes[stated] = shapely.set_srid(shapes[stated], codes.drop_null().field(0).cast(pa.int32()).to_numpy())
    return shapes


def is_in_degrees(code: Any) -> Any:
    """EPSG keeps this range for geographic systems, and has a few newer ones. 0 stands for none."""
    return np.isin(code, (0, 84, 6318, 6668, 7844)) | ((code >= 4000) & (code < 5000))


def projected(source: str, system: object) -> InputError:
    return InputError(
        f"{source} is in the projected system {system}, and haversine needs degrees. "
        "Use --metric euclidean, or convert it to EPSG:4326."
    )


def check_degrees(system: Any, source: str) -> None:
    """`system` is PROJJSON, a GeoJSON `crs`, a name, or None for longitude and latitude."""
    if isinstance(system, dict) and "CRS" in str(system.get("type")):
        inner = system.get("source_crs") or next(iter(system.get("components", [])), None)
        if system["type"] == "ProjectedCRS":
            code = system.get("id", {})
            raise projected(
                source, f"{system.get('name')!r}" + (" ({authority}:{code})".format(**code) if code else "")
            )
        check_degrees(inner, source)
    elif isinstance(system, dict):
        check_degrees(" ".join(map(str, (system.get("properties") or {}).values())), source)
    elif isinstance(system, str) and (code := re.search(r"(\d+)\W*$", system)) and not is_in_degrees(int(code[1])):
        raise projected(source, system[:80])


def system_of(schema: pa.Schema, name: str) -> Any:
    """What a GeoParquet file, or a GeoArrow column, says of a column's coordinates."""
    with suppress(ValueError, KeyError, TypeError):
        return json.loads((schema.metadata or {})[b"geo"])["columns"][name]["crs"]
    with suppress(ValueError, KeyError, TypeError):
        return json.loads((schema.field(name).metadata or {})[b"ARROW:extension:metadata"])["crs"]
    return None


def flattened(found: dict[str, Any], source: str, degrees: bool) -> Iterator[dict[str, Any]]:
    """A GeoJSON feature is a row of its properties and its geometry. Any other object is a row as it is."""
    kind = found.get("type")
    if kind == "FeatureCollection" and isinstance(found.get("features"), list):
        check_degrees(found.get("crs") if degrees else None, source)
        for feature in found["features"]:
            yield from flattened(feature if isinstance(feature, dict) else {}, source, degrees)
        return
    is_feature = GEOMETRY in found and (kind == "Feature" or "properties" in found)
    if is_feature and isinstance(properties := found.get("properties") or {}, dict):
        found = found | properties | {GEOMETRY: found[GEOMETRY]}
    shapes = {key: json.dumps(cell) for key, cell in found.items() if isinstance(cell, dict) and _is_shape(cell)}
    yield found | shapes if shapes else found


def _is_shape(cell: dict[str, Any]) -> bool:
    return isinstance(cell.get("type"), str) and isinstance(cell.get("coordinates", cell.get("geometries")), list)
