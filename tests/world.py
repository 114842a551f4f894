"""An invented corner of Molise: six towns on a grid of roads, and an island."""

import json
from pathlib import Path

import osmium

WEST, SOUTH, STEP = 14.50, 41.50, 0.02
# Code, name, column and row on the grid, population, tonnes of paper.
TOWNS = [
    ("070001", "Sant'Elia", 1, 1, 5200, 1460.0),
    ("070002", "Colle Alto", 5, 1, 900, 365.5),
    ("070003", "Città Bassa", 9, 1, 12000, 3650.25),
    ("070004", "Ripa", 1, 5, 2400, 730.0),
    ("070005", "Fonte", 5, 5, 3100, 1095.0),
    ("070006", "Monte", 9, 5, 700, 182.5),
    ("070007", "Isola", 5, 25, 300, 73.0),
]
MAINLAND_TONNES = sum(town[-1] for town in TOWNS[:-1])

STUDY = """version = 1
name = "corner"
[waste]
region = "molise"
years = [2023]
variation = 0.2
[facilities]
penalty = 50
sizes = [{ name = "small", capacity = 15, cost = 2, emissions = 30 },
         { name = "large", capacity = 32, cost = 3, emissions = 50 }]
[depots]
trucks = [{ name = "8t", capacity = 8, max_duration = 420 }]
[rules]
budget = 10
[solver]
iterations = 2000
"""


def at(column, row):
    return round(WEST + STEP * column, 6), round(SOUTH + STEP * row, 6)


def italian(value):
    return "-" if value is None else f"{value:,.3f}".translate(str.maketrans(",.", ".,"))


def waste_table(year=2023, factor=1.0, towns=TOWNS, elsewhere=100.0):
    """In the form of today's download, with one row from another region."""
    rows = [(f"14{code}", name, people, tonnes * factor) for code, name, _, _, people, tonnes in towns]
    lines = [
        f"\t\tProduzione e raccolta differenziata su scala comunale anno {year} (ISPRA)",
        "IstatComune;Comune;Popolazione;Dato riferito a; Carta e cartone (t);Vetro (t)",
        *(
            f"\t{code};{name.upper()};{people};Comune;  {italian(tonnes)};  {italian(tonnes / 2)};"
            for code, name, people, tonnes in [*rows, ("01001001", "Altrove", 10, elsewhere)]
        ),
        "",
        "Note: (1) una nota",
    ]
    return "\n".join(lines) + "\n"


def write_roads(path, tags_by_row=None):
    """A grid of 11 x 7 crossings. `tags_by_row` adds tags to the roads that run east."""
    path.parent.mkdir(parents=True, exist_ok=True)
    node, way = osmium.osm.mutable.Node, osmium.osm.mutable.Way
    with osmium.SimpleWriter(str(path), overwrite=True) as writer:
        for row in range(7):
            for column in range(11):
                writer.add_node(node(id=1 + 11 * row + column, location=at(column, row)))
        for i, (_, name, column, row, *_) in enumerate(TOWNS):
            writer.add_node(node(id=100 + i, location=at(column, row), tags={"place": "village", "name": name}))
        zones = [(2, 2), (8, 4)]
        for i, (column, row) in enumerate(zones):
            for corner, (x, y) in enumerate([(0, 0), (0.2, 0), (0.2, 0.2), (0, 0.2)]):
                writer.add_node(node(id=200 + 10 * i + corner, location=at(column + x, row + y)))
        for row in range(7):
            tags = {"highway": "secondary"} | (tags_by_row or {}).get(row, {})
            writer.add_way(way(id=1 + row, nodes=[1 + 11 * row + c for c in range(11)], tags=tags))
        for column in range(11):
            writer.add_way(
                way(id=20 + column, nodes=[1 + 11 * r + column for r in range(7)], tags={"highway": "tertiary"})
            )
        for i in range(len(zones)):
            writer.add_way(
                way(id=50 + i, nodes=[200 + 10 * i + c for c in (0, 1, 2, 3, 0)], tags={"landuse": "industrial"})
            )


def boundaries():
    """Each town lies off the middle of its square."""
    features = [
        {
            "type": "Feature",
            "properties": {"com_istat_code": code, "name": name, "prov_name": "Campobasso"},
            "geometry": {
                "type": "Polygon",
                "coordinates": [[at(c + x, r + y) for x, y in [(-1, -1), (3, -1), (3, 3), (-1, 3), (-1, -1)]]],
            },
        }
        for code, name, c, r, *_ in TOWNS
    ]
    return json.dumps({"type": "FeatureCollection", "features": features})


class World:
    """A working folder with the sources in data/raw and a study beside them."""

    def __init__(self, home: Path):
        self.home, self.raw = home, home / "data" / "raw"
        self.study, self.out = home / "study" / "study.toml", home / "data" / "processed" / "corner"
        self.extract = self.raw / "osm" / "molise.osm.pbf"
        write_roads(self.extract)
        self.write_waste()
        self.write(self.raw / "boundaries" / "limits_R_14_municipalities.geojson", boundaries())
        self.write(self.study, STUDY)
        self.write(
            self.study.with_name("facilities.csv"),
            "id,name,lon,lat\nf1,West,{},{}\nf2,East,{},{}\n".format(*at(2, 2), *at(8, 4)),
        )
        self.write(self.study.with_name("depots.csv"), "id,name,lon,lat,trucks\nd1,Yard,{},{},5\n".format(*at(4, 3)))

    def write(self, path, text):
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text, encoding="utf-8")

    def write_waste(self, year=2023, **options):
        self.write(self.raw / "ispra" / f"{year}-italy.csv", waste_table(year, **options))

    def edit(self, old, new):
        assert old in self.study.read_text()
        self.write(self.study, self.study.read_text().replace(old, new))

    def add(self, settings):
        self.write(self.study, self.study.read_text() + settings + "\n")

    def results(self):
        return {path.name: path.read_bytes() for path in self.out.glob("[!.]*") if path.is_file()}


def problem_of(study, home, cache):
    """Return the instance or the network of a study of either model, without solving it."""
    from flows.models import model_of, read_inputs
    from flows.territory import Territory

    inputs = read_inputs(study, home)
    model = model_of(inputs.study)
    return model.format.read_problem(model.assemble(Territory(inputs, cache)).file)
