"""The invented corner of Molise with two more: one of Abruzzo along the road, and one of Sardinia across the sea."""

import json

import osmium

from geo.regions import REGIONS, region_of
from tests.network_world import CHAIN_STUDY, NetworkWorld, plant_list, waste_table
from tests.world import at, italian, write_roads

# Code, name, column, row, tonnes of organic waste.
ABRUZZO = [("069001", "Marina", 41, 1, 3000.0), ("069002", "Poggio", 45, 1, 2000.0)]
SARDINIA = [("090001", "Porto", -81, 1, 2500.0), ("090002", "Nuraghe", -85, 1, 1500.0)]
ABRUZZO_PLANT = "ispra-069001"
FERRY = '[[ferries]]\nbetween = ["Porto", "Sant\'Elia"]\nprice = 20\nemissions_per_tonne = 7'
STUDY = CHAIN_STUDY.replace(
    CHAIN_STUDY[CHAIN_STUDY.index("[fractions.residual]") : CHAIN_STUDY.index("[fractions.organic]")], ""
)


def write_national_roads(path, scratch):
    """Molise's grid with a road to Abruzzo, a road on the island, and a street that a reduction must drop."""
    write_roads(grid := scratch / "grid.osm.pbf")
    node, way = osmium.osm.mutable.Node, osmium.osm.mutable.Way
    towns = [*ABRUZZO, *SARDINIA]
    with osmium.SimpleWriter(str(path), overwrite=True) as writer:
        for item in osmium.FileProcessor(str(grid), osmium.osm.NODE):
            writer.add_node(item)
        for i, (_, name, column, row, _) in enumerate(towns):
            writer.add_node(node(id=300 + i, location=at(column, row), tags={"place": "village", "name": name}))
        for corner, (x, y) in enumerate([(0, 0), (0.2, 0), (0.2, 0.2), (0, 0.2)]):
            writer.add_node(node(id=400 + corner, location=at(44 + x, 1 + y)))
        for item in osmium.FileProcessor(str(grid), osmium.osm.WAY):
            writer.add_way(item)
        writer.add_way(way(id=100, nodes=[22, 300, 301], tags={"highway": "primary"}))
        writer.add_way(way(id=101, nodes=[302, 303], tags={"highway": "primary"}))
        writer.add_way(way(id=102, nodes=[1, 13], tags={"highway": "residential"}))
        writer.add_way(way(id=103, nodes=[400, 401, 402, 403, 400], tags={"landuse": "industrial"}))


def _boundaries(towns):
    features = [
        {
            "type": "Feature",
            "properties": {"com_istat_code": code, "name": name, "prov_name": f"Province {code[:3]}"},
            "geometry": {
                "type": "Polygon",
                "coordinates": [[at(c + x, r + y) for x, y in [(-2, -1), (2, -1), (2, 1), (-2, 1), (-2, -1)]]],
            },
        }
        for code, name, c, r, *_ in towns
    ]
    return json.dumps({"type": "FeatureCollection", "features": features})


class RegionsWorld(NetworkWorld):
    """Molise's plant is too small for its waste, Abruzzo's has room to spare, and Sardinia has none."""

    def __init__(self, home):
        super().__init__(home)
        write_national_roads(self.raw / "osm" / "italy.osm.pbf", home)
        rows = [
            f"{region_of(code).number}{code};{name.upper()};{round(8 * tonnes)};"
            + ";".join(italian(tonnes * times) for times in (0.5, 1, 1.5, 3))
            for code, name, _, _, tonnes in (*ABRUZZO, *SARDINIA)
        ]
        self.write(self.raw / "ispra" / "2023-italy.csv", waste_table() + "\n".join(rows) + "\n")
        plants = plant_list().replace("VENETO;PADOVA;ESTE", "ABRUZZO;PROVINCE 069;MARINA").partition("Smaltimento")[0]
        self.write(self.raw / "ispra" / "plants-2023.csv", plants.replace("4.900,0;100,0;5.", "29.900,0;100,0;30."))
        for region in REGIONS:
            distant = [(f"{region.provinces[0]:03d}001", f"Borgo {region.title}", 5 * region.number, 100)]
            towns = {"abruzzo": ABRUZZO, "sardegna": SARDINIA}.get(region.name, distant)
            if region.name != "molise":
                self.write(
                    self.raw / "boundaries" / f"limits_R_{region.number}_municipalities.geojson", _boundaries(towns)
                )
        self.write(self.study.with_name("facilities.csv"), "id,lon,lat,kind\naway,,,outlet\n")
        self.plan_for("molise")

    def plan_for(self, regions, settings=""):
        self.write(self.study, STUDY.replace('"molise"', json.dumps(regions)) + settings + "\n")
