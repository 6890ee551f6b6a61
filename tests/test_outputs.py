import csv
import json
import os
import re
import shutil
import subprocess

import brute
import pyarrow.parquet as pq
import pytest
from chispa import assert_df_equality
from conftest import ROOT
from instances import in_memory, random_cut, random_instance

import sparsify_spark as ss

HOSTILE = ["<script>alert(1)</script>", "=1+1", "a'); --", "[bold red]x[/]", "$\\frac{$", "un\x1b[2Jwiped"]
COLUMNS = ["the.id`", "<img src=x onerror=alert(2)>", "w'); --"]


@pytest.fixture(scope="module")
def hostile(tmp_path_factory):
    """A stored run whose elements and columns would all do harm if they were taken as code."""
    folder = tmp_path_factory.mktemp("hostile")
    with (folder / "in.csv").open("w", newline="") as file:
        csv.writer(file).writerows([COLUMNS, *([at, name, 9 - at] for at, name in enumerate(HOSTILE))])
    shape = {"id": [COLUMNS[0]], "element": COLUMNS[1], "weight": COLUMNS[2]}
    result = ss.run(folder / "in.csv", engine="arrow", objective="coverage", k=7, out=folder / "out", **shape)
    assert result.selected == HOSTILE
    return folder


@pytest.mark.engines
def test_users_text_stays_text_in_spark_the_terminal_and_exports(cli, hostile, tmp_path):
    members = ",".join(HOSTILE[:3])
    assert cli("certify", hostile / "out", hostile / "in.csv", "--set", members)["value"] == 24
    screen = cli("select", hostile / "out", "--export", tmp_path / "set.csv", text=True)
    assert all(name in screen for name in HOSTILE[:5])
    assert "\x1b" not in screen
    with (tmp_path / "set.csv").open(newline="") as file:
        assert [row["element"] for row in csv.DictReader(file)] == [HOSTILE[0], "'=1+1", *HOSTILE[2:]]
    cli("select", hostile / "out", "--export", tmp_path / "set.parquet")
    assert pq.read_table(tmp_path / "set.parquet")["element"].to_pylist() == HOSTILE
    assert "--overwrite" in cli("select", hostile / "out", "--export", tmp_path / "set.csv", fails=True)
    assert "needs places" in cli("select", hostile / "out", "--export", tmp_path / "set.geojson", fails=True)


@pytest.mark.skipif(not shutil.which("chromium"), reason="needs chromium on the path")
def test_users_text_stays_text_in_a_browser(cli, hostile, tmp_path):
    cli("report", hostile / "out", "--out", tmp_path / "page.html")
    quiet = ["gpu", "quic", "background-networking", "component-update", "sync"]
    words = ["chromium", "--headless", "--no-first-run", *(f"--disable-{name}" for name in quiet)]
    words += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    words += [f"--user-data-dir={tmp_path / 'profile'}", "--dump-dom", (tmp_path / "page.html").as_uri()]
    page = subprocess.run(words, capture_output=True, text=True, check=True, timeout=120).stdout
    assert "<script" not in page
    assert re.findall(r"<td>(.*?)</td>", page)[0:5:2] == ["&lt;script&gt;alert(1)&lt;/script&gt;", "=1+1", "a'); --"]


@pytest.mark.engines
def test_a_run_on_places_gives_geojson_assignments_and_a_map(cli, spark, tmp_path):
    outputs = ["--out", tmp_path / "out", "--export", tmp_path / "set.geojson", "--assignments", tmp_path / "assigned"]
    result = cli("run", "--config", ROOT / "conf" / "trips.toml", *outputs)
    sites, trips = (
        {
            row[0]: tuple(map(float, row[1:]))
            for row in list(csv.reader((ROOT / "data" / name).read_text().splitlines()))[1:]
        }
        for name in ("sites.csv", "trips.csv")
    )

    features = json.loads((tmp_path / "set.geojson").read_text())["features"]
    places = [(feature["properties"]["element"], tuple(feature["geometry"]["coordinates"])) for feature in features]
    assert places == [(site, sites[site][::-1]) for site in result["selected"]]
    rows = pq.read_table(tmp_path / "assigned").to_pylist()
    assert len(rows) == len(trips)
    for row in rows:
        nearest = min((brute.distance("haversine", trips[row["id"]], sites[site]), site) for site in result["selected"])
        assert (row["distance"], row["element"]) == (pytest.approx(nearest[0]), nearest[1])
    assert sum(row["value"] for row in rows) == pytest.approx(result["value"])
    assert "is never replaced" in cli("run", "--config", ROOT / "conf" / "trips.toml", *outputs, fails=True)

    assert cli("report", tmp_path / "out", "--out", tmp_path / "page.html")["value"] == result["value"]
    page = (tmp_path / "page.html").read_text()
    assert [source[:11] for source in re.findall(r'(?:src|href)="(.*?)"', page)] == ["data:image/"] * 3
    assert f"{result['value']:,.0f}" in page


@pytest.mark.spark
def test_records_without_an_id_are_assigned_with_their_content(spark):
    frame = spark.createDataFrame([([1, 2],), ([2],), ([3],), ([],)], "items array<int>")
    assigned = ss.assign(ss.build(frame, objective="coverage", items="items"), frame, [2, 1])
    rows = [([1, 2], 2, 1.0), ([2], 2, 1.0), ([3], None, None), ([], None, None)]
    expected = spark.createDataFrame(rows, "elements array<int>, element long, value double")
    assert_df_equality(assigned, expected, ignore_row_order=True, ignore_nullable=True)


def test_a_report_solves_or_shows_a_given_result(cli, tmp_path):
    in_memory(random_instance("top-sum", 1)).save(tmp_path / "set")
    in_memory(random_cut("cut", 1, count=40)).save(tmp_path / "cut")
    page = ["--out", tmp_path / "page.html", "--overwrite"]
    assert (
        cli("report", tmp_path / "set", "-k", 2, *page)["selected"]
        == cli("select", tmp_path / "set", "-k", 2)["selected"]
    )
    assert "has not been checked" in (tmp_path / "page.html").read_text()
    assert 3 in cli("report", tmp_path / "cut", "--source", 3, "--sink", 0, *page)["selected"]
    assert "Sink side" in (tmp_path / "page.html").read_text()

    (tmp_path / "result.json").write_text(json.dumps(cli("evaluate", tmp_path / "set", "--set", "4,0")))
    assert cli("report", tmp_path / "set", "--result", tmp_path / "result.json", *page)["selected"] == [4, 0]
    assert "not from this" in cli("report", tmp_path / "cut", "--result", tmp_path / "result.json", *page, fails=True)
