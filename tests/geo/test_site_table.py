"""A network's table of sites and its land layers give the right figures, or an error that names the place."""

import json
import zipfile
from pathlib import Path

import geopandas as gpd
import pytest
import shapely

from geo.errors import BadFileError
from geo.locations.sites import read_facilities
from geo.plants.land import metres_from_layer
from geo.plants.site_table import read_site_rows
from geo.tables.options import PLAIN

HEADER = "id,name,lon,lat,kind,capacity_t_year,gate_fee\n"


def site(tmp_path, text):
    (tmp_path / "sites.csv").write_text(text)
    return read_site_rows(tmp_path / "sites.csv", 365, None, PLAIN)[0]


@pytest.mark.parametrize(
    ("text", "figures"),
    [
        (HEADER + "a,A,14.5,41.5,plant,20000,-20", (20_000, -20)),
        (HEADER + 'a,A,14.5,41.5,plant,"20,000",68.5', (20_000, 68.5)),
        (HEADER.replace(",", ";") + "a;A;14,5;41,5;plant;20.000;68,5", (20_000, 68.5)),
        (HEADER + "a,A,,,outlet,999999999,", (999_999_999, None)),
        (HEADER.replace("year", "day") + "a,A,14.5,41.5,plant,54.125,68.5", (54.125 * 365, 68.5)),
    ],
)
def test_a_capacity_and_a_fee_as_people_type_them(tmp_path, text, figures):
    row = site(tmp_path, text)
    assert (row.capacity, row.gate_fee) == figures


@pytest.mark.parametrize(
    ("capacity", "cause"),
    [
        ("20.000", "could be 20 or 20000"),
        ("500.000", "could be"),
        ("20", "a plant takes 100 to"),
        ("2e8", "a plant takes"),
    ],
)
def test_a_capacity_that_no_plant_has_is_refused_in_both_models(tmp_path, capacity, cause):
    text = f"id,lon,lat,capacity_t_year,gate_fee\na,14.5,41.5,{capacity},68.5\n"
    for read in (lambda: site(tmp_path, text), lambda: read_facilities(tmp_path / "sites.csv", ["small"])):
        with pytest.raises(BadFileError, match=f"row 2, column 'capacity_t_year'.*{cause}"):
            read()


def ods(path, capacity_cell):
    def row(cells):
        return f"<table:table-row>{cells}</table:table-row>"

    def texts(words):
        return "".join(
            f'<table:table-cell office:value-type="string"><text:p>{w}</text:p></table:table-cell>' for w in words
        )

    rows = row(texts(["id", "lon", "lat", "capacity_t_year"])) + row(texts(["a", "14.5", "41.5"]) + capacity_cell)
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        body = f'<office:spreadsheet><table:table table:name="S">{rows}</table:table></office:spreadsheet>'
        archive.writestr("content.xml", f"<office:document-content>{body}</office:document-content>")
    return read_site_rows(path, 365, None, PLAIN)[0]


def test_a_spreadsheets_error_is_not_an_empty_cell(tmp_path):
    """error.xls was saved by LibreOffice from one row with the formula 1/0."""
    cell = '<table:table-cell table:formula="of:=1/0" {}><text:p>{}</text:p></table:table-cell>'
    path = tmp_path / "sites.ods"
    assert ods(path, cell.format('office:value-type="float" office:value="900"', "900")).capacity == 900
    for attributes in (
        'office:value-type="string" office:string-value="" calcext:value-type="error"',
        'office:value-type="float" office:value="0"',
    ):
        with pytest.raises(BadFileError, match="row 2, column 'capacity_t_year': '#DIV/0!' is not a number"):
            ods(path, cell.format(attributes, "#DIV/0!"))
    with pytest.raises(BadFileError, match="has no stored result"):
        ods(path, '<table:table-cell table:formula="of:=1+1"/>')
    with pytest.raises(BadFileError, match="row 2, column 'capacity_t_year': '#DIV/0!' is not a number"):
        read_site_rows(Path(__file__).with_name("error.xls"), 365, None, PLAIN)


def ring(west, east):
    return [[west, 41.4], [east, 41.4], [east, 41.6], [west, 41.6], [west, 41.4]]


@pytest.mark.parametrize(
    "geometries",
    [
        [{"type": "MultiPolygon", "coordinates": [[ring(14.4, 14.55)], [ring(14.45, 14.6)]]}],
        [{"type": "Polygon", "coordinates": [ring(14.4, 14.6)[:-1]]}],
        [None, {"type": "Polygon", "coordinates": [ring(14.4, 14.6)]}],
        [{"type": "Polygon", "coordinates": [ring(14.4, 14.6) + ring(14.45, 14.55) + [[14.4, 41.4]]]}],
    ],
)
def test_a_site_inside_a_faulty_park_is_inside_it(tmp_path, geometries):
    features = [{"type": "Feature", "properties": {}, "geometry": geometry} for geometry in geometries]
    (tmp_path / "park.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    inside, outside = metres_from_layer(tmp_path / "park.geojson", None, [(14.5, 41.5), (14.61, 41.5)])
    assert (inside, outside) == (0, pytest.approx(835, abs=15))


def test_a_layer_without_a_real_coordinate_system_is_named(tmp_path):
    local = 'ENGCRS["Undefined",EDATUM[""],CS[Cartesian,2],AXIS["x",east],AXIS["y",north],LENGTHUNIT["metre",1]]'
    gpd.GeoSeries([shapely.box(0, 0, 9, 9)], crs=local).to_file(tmp_path / "park.gpkg")
    with pytest.raises(BadFileError, match=r"park\.gpkg: names no coordinate system"):
        metres_from_layer(tmp_path / "park.gpkg", None, [(14.5, 41.5)])


def test_a_column_of_closing_years_under_another_heading_is_not_passed_over(tmp_path):
    with pytest.raises(BadFileError, match=r"'chiusura prevista' would have no effect\. Use `first_year`"):
        site(tmp_path, "id,lon,lat,chiusura prevista\na,14.5,41.5,2029\n")
