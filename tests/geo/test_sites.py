"""The user's own tables, from CSV and from GIS files."""

import geopandas as gpd
import pytest

from geo.errors import BadFileError
from geo.sites import check_points, read_clients, read_depots, read_facilities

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
