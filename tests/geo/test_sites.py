"""The user's own tables give the same sites from CSV and from GIS files, or an error that names the place."""

import json
import shutil

import geopandas as gpd
import pyogrio
import pytest

from geo.errors import BadFileError
from geo.locations.site_proposals import distinct_names
from geo.locations.sites import check_points, read_clients, read_depots, read_facilities
from geo.tables.options import TableOptions

SIZES = ["small", "large"]
CLEAN = "id,name,lon,lat,status,size\nf1,Città,12.5,41.875,existing,small\n"
CLEAN += "f2,=1+1,12.75,42.125,,\nf3,Total Oil,13,42,ruled_out,\n"


def written(tmp_path, text, name="sites.csv"):
    (tmp_path / name).write_text(text, encoding="utf-8")
    return tmp_path / name


def test_the_clean_table(tmp_path):
    first, second, third = read_facilities(written(tmp_path, CLEAN), SIZES)
    assert (first.name, first.lon, first.lat, first.min_size, first.max_size) == (
        "Città",
        12.5,
        41.875,
        "small",
        "small",
    )
    assert (second.name, second.status, third.status) == ("=1+1", "candidate", "ruled_out")


def test_an_italian_spreadsheet_reads_the_same(tmp_path):
    saved = CLEAN.replace(",", ";").replace(".", ",").replace("id;name;lon;lat", "ID;Nome;Longitudine;Latitudine")
    saved = "I miei siti\n\n" + saved.replace("ruled_out", "Ruled out").replace("small", " SMALL ") + "Totale;3;;;;\n"
    assert read_facilities(written(tmp_path, saved), SIZES) == read_facilities(written(tmp_path, CLEAN), SIZES)


@pytest.mark.parametrize(("suffix", "crs"), [("gpkg", 25833), ("geojson", 4326), ("geojson", 3857), ("shp", 32632)])
def test_gis_files_in_any_crs_read_the_same(tmp_path, suffix, crs):
    table = gpd.pd.read_csv(written(tmp_path, CLEAN))
    layer = gpd.GeoDataFrame(
        table.drop(columns=["lon", "lat"]), geometry=gpd.points_from_xy(table.lon, table.lat), crs=4326
    )
    layer.to_crs(crs).to_file(tmp_path / f"sites.{suffix}")
    assert read_facilities(tmp_path / f"sites.{suffix}", SIZES) == read_facilities(tmp_path / "sites.csv", SIZES)
    if suffix == "shp":
        (tmp_path / "sites.prj").unlink()
        with pytest.raises(BadFileError, match="names no coordinate system"):
            read_facilities(tmp_path / "sites.shp", SIZES)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("f2", "f1", "row 3, column 'id': 'f1' is also the id of row 2"),
        ("12.75,42.125", "42.125,12.75", "row 3, columns 'lon' and 'lat': they look swapped"),
        ("12.75", "", "row 3, column 'lon': the coordinate is missing"),
        ("12.75", "312750", "row 3, column 'lon': '312750' is not in degrees"),
        ("small", "tiny", "row 2, column 'size': 'tiny' is not one of the sizes"),
        ("small", "", "row 2, column 'status': an existing facility needs its `size`"),
        ("ruled_out", "maybe", "row 4, column 'status'"),
        ("status", "statsu", "unknown column 'statsu'; did you mean 'status'"),
    ],
)
def test_faults_are_named(tmp_path, old, new, message):
    with pytest.raises(BadFileError, match=f"sites.csv.*{message}"):
        check_points(read_facilities(written(tmp_path, CLEAN.replace(old, new)), SIZES))


def test_a_mixed_fleet_has_a_column_for_each_truck(tmp_path):
    path = written(tmp_path, "id,lon,lat,trucks_8t,Trucks 12t\nd1,12,42,6,\n")
    assert read_depots(path, ["8t", "12t"])[0].trucks == {"8t": 6, "12t": 0}
    with pytest.raises(BadFileError, match=r"'2\.5' is not a whole number"):
        read_depots(written(tmp_path, "id,lon,lat,trucks\nd1,12,42,2.5\n"), ["8t"])


def test_a_client_table_with_years_gives_mean_and_spread(tmp_path):
    path = written(tmp_path, "id,lon,lat,year,tonnes\na,9.5,47.1,2022,90\na,9.5,47.1,2023,110\na,9.5,47.1,2024,999\n")
    (client,) = read_clients(path, [2022, 2023])
    assert (client.tonnes, client.tonnes_sd) == (100, pytest.approx(200**0.5))
    with pytest.raises(BadFileError, match="holds the years 2022, 2023, 2024"):
        read_clients(path)


def layer_of(tmp_path):
    table = gpd.pd.read_csv(written(tmp_path, CLEAN))
    return gpd.GeoDataFrame(
        table.drop(columns=["lon", "lat"]), geometry=gpd.points_from_xy(table.lon, table.lat), crs=4326
    )


@pytest.mark.parametrize(
    ("name", "driver"),
    [("a.kml", "KML"), ("a.kml", "LIBKML"), ("a.kmz", "LIBKML"), ("a.fgb", None), ("a.gml", None), ("a.sqlite", None)],
)
def test_what_qgis_saves_reads_the_same(tmp_path, name, driver):
    layer_of(tmp_path).to_file(tmp_path / name, driver=driver)
    assert set(read_facilities(tmp_path / name, SIZES)) == set(read_facilities(tmp_path / "sites.csv", SIZES))


def test_a_spreadsheet_a_zipped_folder_and_projected_text_read_the_same(tmp_path):
    layer, clean = layer_of(tmp_path), read_facilities(tmp_path / "sites.csv", SIZES)
    pyogrio.write_dataframe(gpd.pd.read_csv(tmp_path / "sites.csv"), tmp_path / "sites.ods")
    (tmp_path / "folder").mkdir()
    layer.to_crs(25833).to_file(tmp_path / "folder" / "sites.shp")
    shutil.make_archive(tmp_path / "sites", "zip", tmp_path, "folder")
    assert read_facilities(tmp_path / "sites.ods", SIZES) == read_facilities(tmp_path / "sites.zip", SIZES) == clean
    for form in ("AS_XY", "AS_WKT"):
        layer.to_crs(25833).to_file(tmp_path / f"{form}.csv", layer_options={"GEOMETRY": form})
        assert read_facilities(tmp_path / f"{form}.csv", SIZES, options=TableOptions(crs="EPSG:25833")) == clean
        with pytest.raises(BadFileError, match="`crs`"):
            read_facilities(tmp_path / f"{form}.csv", SIZES)


def test_overpass_turbos_export_and_a_drawing_without_ids(tmp_path):
    point = {"type": "Feature", "geometry": {"type": "Point", "coordinates": [12, 42]}}
    for features, expected in [
        ([point | {"id": "way/7", "properties": {"@id": "way/7", "name:it": "x"}}], "way/7"),
        ([point | {"properties": {"id": None, "nome": "Cava"}}], "d1"),
    ]:
        path = written(tmp_path, json.dumps({"type": "FeatureCollection", "features": features}), "yards.geojson")
        assert [(d.id, d.trucks) for d in read_depots(path, ["8t"], counts={"8t": 2})] == [(expected, {"8t": 2})]


def test_italian_headings_and_values_and_a_largest_size(tmp_path):
    table = "codice;x;y;Stato;Taglia minima;Taglia massima\na;12;42;escluso;;\nb;12;42;Esistente;piccola;grande\n"
    sites = read_facilities(written(tmp_path, table + "c;12;42;candidata;;small\n"), SIZES)
    assert [(site.status, site.min_size, site.max_size) for site in sites] == [
        ("ruled_out", None, None),
        ("existing", "small", "large"),
        ("candidate", None, "small"),
    ]


@pytest.mark.parametrize("heading", ["trucks_12t", "Camion 12t", "capacità", "stato", "max_trips"])
def test_a_column_that_would_change_the_plan_is_refused_unless_ignored(tmp_path, heading):
    path = written(tmp_path, f"id,lon,lat,trucks,{heading}\nd1,12,42,6,2\n")
    with pytest.raises(BadFileError, match=heading):
        read_depots(path, ["8t"])
    assert read_depots(path, ["8t"], options=TableOptions(ignore_columns=[heading]))[0].trucks == {"8t": 6}


def test_any_heading_can_be_mapped_and_the_rest_are_named(tmp_path, caplog):
    path = written(tmp_path, "id,lon,lat,Esito,Proprietario\nf1,12,42,escluso,Comune\n")
    assert read_facilities(path, SIZES, options=TableOptions({"status": "Esito"}))[0].status == "ruled_out"
    assert "not used: Proprietario" in caplog.text
    with pytest.raises(BadFileError, match=r"status \(headed Esiti\)"):
        read_facilities(path, SIZES, options=TableOptions({"status": "Esiti"}))


@pytest.mark.parametrize(
    ("rows", "tonnes"),
    [
        ("a;9.52;47.14;1.900\nb;9.51;47.16;800", None),
        ("a;9.52;47.14;1,900\nb;9.51;47.16;800", None),
        ("a,9.52,47.14,1.900\nb,9.51,47.16,800", None),
        ("a;9,52;47,14;1.900\nb;9,51;47,16;800", 1900),
        ("a;9.52;47.14;1.900\nb;9.51;47.16;800,5", 1900),
        ("a,9.52,47.14,1.900\nb,9.51,47.16,800.5", 1.9),
    ],
)
def test_decimal_points_in_coordinates_do_not_decide_the_decimal_mark_of_tonnes(tmp_path, rows, tonnes):
    path = written(tmp_path, rows[1].join(["id", "lon", "lat", "tonnes"]) + f"\n{rows}\n")
    if tonnes is None:
        with pytest.raises(BadFileError, match=r"row 2, column 'tonnes': .* could be"):
            read_clients(path)
    else:
        assert read_clients(path)[0].tonnes == tonnes


def test_proposed_sites_never_share_a_name():
    towns = gpd.pd.DataFrame({"name": ["Roma", "Sora"], "lon": [12.5, 13.6], "lat": [41.9, 41.7]})
    points = gpd.points_from_xy([12.7, 12.8, 12.5, 13.6], [41.9, 41.9, 41.7, 41.7])
    sites = gpd.GeoDataFrame({"name": ["Roma", "Roma", "Roma", "Sora"]}, geometry=points)
    assert distinct_names(sites, towns) == ["Roma Est", "Roma Est 2", "Roma Sud", "Sora"]
