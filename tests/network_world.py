"""The invented corner of Molise as a network study, with organic waste and a list of plants in ISPRA's form."""

from tests.world import TOWNS, World, at, italian

STUDY = """version = 3
name = "corner-network"
[waste]
region = "molise"
years = [2023]
[future]
start = 2027
build_years = [2030]
horizon = 2034
[fractions.organic]
plant = "digester"
payload = 8
trailer_payload = 24
cycle_days = 3
gate_fee = 60
outlet_fee = 90
outlet_km = 300
sales = 5
sizes = [{ name = "small", capacity = 5000, cost = 2e6, running_cost = 5e4, cost_per_tonne = 25 },
         { name = "large", capacity = 10000, cost = 4e6, running_cost = 8e4, cost_per_tonne = 25 }]
[trucks]
cost_per_km = 0.5
cost_per_hour = 45
trailer_cost_per_km = 1.2
[money]
carbon_price = 100
"""
PAPER = """[fractions.paper]
plant = "sorting plant"
payload = 6
trailer_payload = 20
cycle_days = 7
gate_fee = 30
outlet_fee = 40
outlet_km = 100
sizes = [{ name = "only", capacity = 10000, cost = 1e6, cost_per_tonne = 10 }]
"""
HEADER = "id,name,lon,lat,kind,status,accepts,capacity_t_year,gate_fee,last_year\n"
SITES = "f1,West,{},{},,,,,,\nf2,East,{},{},,,,,,\naway,Elsewhere,,,outlet,,,,,\n".format(*at(2, 2), *at(8, 4))
PLANT = "ispra-070004"
ORGANIC = {code: 2 * paper for code, *_, paper in TOWNS}


def waste_table(year=2023):
    """Each town sorts half of its waste, and two thirds of that is organic."""
    header = "IstatComune;Comune;Popolazione;Carta e cartone (t);Frazione organica (t);Totale RD (t);Totale RU (t)"
    rows = [
        f"14{code};{name.upper()};{people};" + ";".join(italian(paper * times) for times in (1, 2, 3, 6))
        for code, name, _, _, people, paper in TOWNS
    ]
    return "\n".join([f"Dati comunali - anno {year} (ISPRA)", header, *rows]) + "\n"


def plant_list(year=2023, tonnes=6000.0, town="RIPA"):
    """One plant in the region, in two rows, and others in another region and of another type."""
    return f"""Elenco degli impianti - anno {year} (ISPRA);
Compostaggio
Regione;Provincia;Comune;Frazione umida (t);Verde (t);Tot. RU (t);Fanghi (t);Totale (t)
MOLISE;CAMPOBASSO;{town};600,0;400,0;1.000,0;50,0;1.050,0;
PIEMONTE;TORINO;RIPA;60.000,0;30.000,0;90.000,0;-;90.000,0;
TOTALE;;2;60.600,0;30.400,0;91.000,0;50,0;91.050,0;

Trattamento integrato aerobico e anaerobico
Regione;Provincia;Comune;Frazione umida (t);Verde (t);Tot. RU (t)
VENETO;PADOVA;ESTE;4.900,0;100,0;5.000,0;
TOTALE;;1;4.900,0;100,0;5.000,0;

Digestione anaerobica
Regione;Provincia;Comune;Frazione organica RU (t);Totale (t)
MOLISE;CAMPOBASSO;{town};{italian(tonnes - 1000)};{italian(tonnes)};
TOTALE;;1;{italian(tonnes - 1000)};{italian(tonnes)};

Smaltimento in discarica
Regione;Provincia;Comune;RU (t)
MOLISE;CAMPOBASSO;FONTE;70.000,0;
"""


class NetworkWorld(World):
    """A working folder with the sources in data/raw and the network study beside them."""

    def __init__(self, home):
        super().__init__(home)
        self.study = home / "network-study" / "study.toml"
        self.out = home / "data" / "processed" / "corner-network"
        self.write(self.raw / "ispra" / "2023-italy.csv", waste_table())
        self.write_plants()
        self.write(self.study, STUDY)
        self.write_sites()

    def write_plants(self, year=2023, **options):
        self.write(self.raw / "ispra" / f"plants-{year}.csv", plant_list(year, **options))

    def write_sites(self, more=""):
        self.write(self.study.with_name("facilities.csv"), HEADER + SITES + more)


ODD_NAME = '=HYPERLINK(""x"") <img src=x onerror=alert(1)> l\'Est'
STATION = "t1,Yard,{},{},transfer,existing,organic,,1,\n".format(*at(9, 1))


def furnished(home):
    """Return the world with two fractions, two scenarios, a station that one town must use, and an unsafe name."""
    world = NetworkWorld(home)
    scenarios = '{ name = "low", factor = 0.9, probability = 0.4 }, { name = "high", factor = 1.1, probability = 0.6 }'
    world.edit("horizon = 2034", f"horizon = 2034\nscenarios = [{scenarios}]")
    world.add(f'{PAPER}[rules]\ntied = {{ "Colle Alto" = ["t1"] }}')
    world.write_sites(STATION)
    sites = world.study.with_name("facilities.csv")
    world.write(sites, sites.read_text().replace("East", f'"{ODD_NAME}"'))
    return world


CHAIN_STUDY = """version = 4
model = "network"
name = "corner-network"
[waste]
region = "molise"
years = [2023]
[future]
start = 2028
build_years = [2031, 2035]
horizon = 2040
[fractions.residual]
payload = 8
trailer_payload = 24
cycle_days = 3
outlet_fee = 250
outlet_km = 300
outlet_technology = "incinerator"
[fractions.organic]
payload = 8
trailer_payload = 24
cycle_days = 3
outlet_fee = 150
outlet_km = 300
[trucks]
cost_per_km = 0.5
cost_per_hour = 45
trailer_cost_per_km = 1.2
[money]
carbon_price = 100
"""
RESIDUAL_PLANTS = """Trattamento meccanico biologico (TMB)
Regione;Provincia;Comune;RU indiff. (t);Rif. da trattamento RU (t);Tot. RU e tratt. RU (t)
MOLISE;CAMPOBASSO;FONTE;20.000,0;3.000,0;23.000,0;
TOTALE;;1;20.000,0;3.000,0;23.000,0;
Incenerimento
Regione;Provincia;Comune;RU (t);Da trattamento RU (t);Tot. RU e tratt. RU (t)
MOLISE;CAMPOBASSO;MONTE;10,0;3.990,0;4.000,0;
TOTALE;;1;10,0;3.990,0;4.000,0;
Coincenerimento
Regione;Provincia;Comune;RU (t);Da trattamento RU (t);Tot. RU e tratt. RU (t)
MOLISE;CAMPOBASSO;MONTE;0,0;1.000,0;1.000,0;
TOTALE;;1;0,0;1.000,0;1.000,0;
Smaltimento in discarica
Regione;Provincia;Comune;RU (t);Da trattamento RU (t);Tot. RU e tratt. RU (t)
MOLISE;CAMPOBASSO;FONTE;500,0;4.500,0;5.000,0;
TOTALE;;1;500,0;4.500,0;5.000,0;
"""
TMB, INCINERATOR, LANDFILL = "ispra-tmb-070005", "ispra-incinerator-070006", "ispra-landfill-070005"


class ChainWorld(NetworkWorld):
    """The same corner with its residual waste, which is half of all. Only the list of 2022 has the plants for that."""

    def __init__(self, home):
        super().__init__(home)
        title, header, *rows = waste_table().splitlines()
        rows = [f"{row};{row.split(';')[-2]}" for row in rows]
        self.write(
            self.raw / "ispra" / "2023-italy.csv", "\n".join([title, f"{header};Indifferenziato (t)", *rows, ""])
        )
        for year, more in ((2023, ""), (2022, RESIDUAL_PLANTS)):
            self.write(self.raw / "ispra" / f"plants-{year}.csv", plant_list(year).partition("Smaltimento")[0] + more)
        self.write(self.study, CHAIN_STUDY)

    def write_rows(self, *rows):
        """Write the table of sites with an outlet, a candidate and these rows. `at` is a row's place on the grid."""
        rows = [{"id": "away", "kind": "outlet"}, {"id": "f1", "name": "West", "at": (2, 2)}, *rows]
        rows = [row | dict(zip(("lon", "lat"), at(*row["at"]), strict=True)) if "at" in row else row for row in rows]
        columns = [name for name in dict.fromkeys(name for row in rows for name in row) if name != "at"]
        lines = [columns, *([str(row.get(name, "")) for name in columns] for row in rows)]
        self.write(self.study.with_name("facilities.csv"), "".join(",".join(line) + "\n" for line in lines))
