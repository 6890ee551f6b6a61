"""Points as GIS programs write them."""

import json

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import shapely

import sparsify_spark as ss

PLACES = [(8.0, 50.0), (8.1, 50.1), (8.3, 50.2), (-120.0, 10.0)]
HOMES = pa.table({"lat": [y for _, y in PLACES], "lon": [x for x, _ in PLACES]})
POINTS, MEDIAN = shapely.points(PLACES), {"objective": "facility-location", "metric": "haversine", "k": 2}
FEATURES = [
    {"type": "Feature", "id": at, "properties": None, "geometry": {"type": "Point", "coordinates": [*place, 99]}}
    for at, place in enumerate(PLACES)
]
UTM = {"type": "ProjectedCRS", "name": "WGS 84 / UTM zone 32N", "id": {"authority": "EPSG", "code": 32632}}


def parquet(column, system=None):
    def write(folder):
        facts = {"columns": {"geometry": {"encoding": "WKB", "crs": system}}}
        table = pa.table({"id": range(len(column)), "geometry": column}, metadata={"geo": json.dumps(facts)})
        pq.write_table(table, folder / "in.parquet")
        return folder / "in.parquet"

    return write


def text(name, content):
    def write(folder):
        (folder / name).write_text(content)
        return folder / name

    return write


def csv(cells):
    return text("in.csv", "id,WKT\n" + "".join(f'{at},"{cell}"\n' for at, cell in enumerate(cells)))


def collection(features, **more):
    return text("in.geojson", json.dumps({"type": "FeatureCollection", **more, "features": features}, indent=1))


FORMS = {
    "geojson": collection(FEATURES, crs={"type": "name", "properties": {"name": "urn:ogc:def:crs:OGC:1.3:CRS84"}}),
    "lines": text("in.jsonl", "\n".join(map(json.dumps, FEATURES))),
    "wkt": csv(shapely.to_wkt(POINTS)),
    "ewkt": csv(f"SRID=4326;point z({x} {y} 1)" for x, y in PLACES),
    "hex": csv(shapely.to_wkb(shapely.set_srid(POINTS, 4326), hex=True, include_srid=True)),
    "wkb": parquet(shapely.to_wkb(POINTS), {"type": "GeographicCRS", "name": "WGS 84"}),
    "native": parquet([{"x": x, "y": y} for x, y in PLACES]),
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("metric", ["haversine", "manhattan"])
def test_longitude_comes_first_on_either_side(form, metric, tmp_path):
    file, job, sites = FORMS[form](tmp_path), MEDIAN | {"metric": metric}, HOMES.append_column("id", [range(4)])
    expected = ss.run(HOMES, coords="lat,lon", candidates=sites, candidate_id="id", **job)
    as_sites = ss.run(HOMES, coords="lat,lon", candidates=file, candidate_id="id", **job)
    as_homes = ss.run(file, candidates=sites, candidate_id="id", candidate_coords="lat,lon", **job)
    for result in (as_sites, as_homes, ss.run(file, id="id", **job)):
        assert (sorted(result.selected), result.mean_distance) == ([1, 3], pytest.approx(expected.mean_distance))


@pytest.mark.parametrize(
    ("write", "words"),
    [
        (csv(["POINT (1 2)", "POLYGON ((0 0, 1 0, 1 1, 0 0))"]), "a Polygon"),
        (collection([{**FEATURES[0], "geometry": {"type": "LineString", "coordinates": PLACES}}]), "a LineString"),
        (collection([FEATURES[0], {**FEATURES[1], "geometry": None}]), "no Point"),
        (csv(["POINT (1 2)", "POINT EMPTY"]), "no Point"),
        (csv(["POINT (500000 5540000)"]), "projected"),
        (csv(["SRID=3857;POINT (1 2)"]), "projected system EPSG:3857"),
        (parquet(shapely.to_wkb(POINTS), UTM), "UTM zone 32N"),
        (collection(FEATURES, crs={"type": "name", "properties": {"name": "EPSG:27700"}}), "EPSG:27700"),
    ],
)
def test_what_is_refused_by_name(write, words, tmp_path):
    with pytest.raises(ss.InputError, match=words):
        ss.run(write(tmp_path), **MEDIAN)
    with pytest.raises(ss.InputError, match=words):
        ss.run(HOMES, coords="lat,lon", candidates=write(tmp_path), candidate_id="id", **MEDIAN)


def test_our_export_wraps_longitudes_and_reads_back_in(tmp_path):
    homes = pa.table({"id": ["a", "b"], "lat": [10.0, 20.0], "lon": [240.5, 8.0]})
    result = ss.run(homes, id="id", coords="lat,lon", out=tmp_path / "out", **MEDIAN)
    ss.export(tmp_path / "out", result, file := tmp_path / "set.geojson")
    assert sorted(one["geometry"]["coordinates"] for one in json.loads(file.read_text())["features"]) == [
        [-119.5, 10],
        [8, 20],
    ]
    again = ss.run(homes, coords="lat,lon", candidates=file, candidate_id="element", **MEDIAN)
    assert again.mean_distance == pytest.approx(0, abs=1e-6)
