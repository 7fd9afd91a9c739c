"""Hours, heights and NMVOC shares: the shipped tables, the published ones and the user's."""

import csv
import itertools
import shutil

import numpy as np
import pytest
from click.testing import CliRunner
from hypothesis import given
from hypothesis import strategies as st

from htapmosaic.cli.export import command
from htapmosaic.core.errors import InputError
from htapmosaic.core.remarks import collected
from htapmosaic.core.resources import data_folder
from htapmosaic.exporting.edgar_profiles import read_edgar_hours
from htapmosaic.exporting.heights import Heights
from htapmosaic.exporting.hours import HourProfiles, Week
from htapmosaic.exporting.job import Job
from htapmosaic.exporting.mechanism import nmvoc_molar_masses_g
from htapmosaic.exporting.nmvoc_split import NmvocSplit
from htapmosaic.exporting.options import checked_options
from htapmosaic.sectors.categories import shipped_categories
from htapmosaic.store.mosaic import Mosaic
from tests.support.exports import values
from tests.support.model_domains import write_griddesc
from tests.support.mosaics import World

COUNTRIES = ("DEU", "FRA", "AND", "USA", "CHN", "IRN", "EGY", "ISR", "SAU", "SRB", "LAO", "AAA")
GROUPS = {"WEST": ["DEU", "FRA"], "RICH": ["DEU", "USA"], "HOME": ["DEU"]}
DAYS = "country,sector,substance,mon,tue,wed,thu,fri,sat,sun\n"
HEIGHTS = "country,sector,substance,bottom_m,top_m,share\n"
EDGAR_DAYS = "Country_code_A3,activity_code,Weekday_id,daily_factor\n"
EDGAR_HOURS = "Country_code_A3,activity_code,month_id,Daytype_id,"
EDGAR_HOURS += ",".join(f"h{hour}" for hour in range(1, 25)) + "\n"
TNO_DAYS = ";TNO GNFR sectors Sept 2018;GNFR_Category_Name; mon ; tue ;wed;thu;fri;sat;sun\n"
TNO_ROAD = [1.02, 1.06, 1.08, 1.1, 1.14, 0.81, 0.79]
SURFACE = [(0, 20, 1)]


@pytest.fixture(scope="module")
def mosaic(tmp_path_factory):
    """A degree of longitude for each country. The last has no mass."""
    boxes = {code: (n, 40, n + 1, 41) for n, code in enumerate(COUNTRIES)}
    world = World(tmp_path_factory.mktemp("world"), boxes, (0, 40, 12, 41), 1, groups=GROUPS)
    tonnes = np.array([[1.0] * 11 + [0.0]])
    fields = [("CO", name) for name in ("power", "road_exhaust", "small_combustion", "waste")]
    for number, (substance, sector) in enumerate([*fields, ("NMVOC", "INDUSTRY")]):
        world.add_field(f"field{number}", tonnes, substance=substance, sector=sector)
    world.build()
    return Mosaic.open(world.output)


class Profiles:
    def __init__(self, job):
        with collected() as self._remarks:
            self._hours, self._heights = HourProfiles(job), Heights(job)
        self.job, self._split = job, NmvocSplit(job)

    @property
    def warnings(self):
        return self._remarks.warnings

    def _names(self, category):
        sector = self.job.mosaic.scheme.sector_of.get(category)
        return self.job.table_names(sector, category) if sector else (category,)

    def week(self, category, country, month=1, substance="CO"):
        return self._hours.week(substance, self._names(category), country, month)

    def bands(self, category, substance="CO", country="DEU"):
        bands = self._heights.bands(substance, self._names(category), country)
        return [(band.bottom_m, band.top_m, round(band.share, 9)) for band in bands]

    def split(self, category, country):
        with collected() as remarks:
            shares = self._split.shares(self._names(category), country)
        self._remarks.warnings += remarks.warnings
        return dict(zip(nmvoc_molar_masses_g(), shares, strict=True))


@pytest.fixture
def profiles(mosaic, tmp_path):
    """Text stands for a table."""
    numbers = itertools.count(1)

    def as_file(value):
        if isinstance(value, list):
            return list(map(as_file, value))
        if "\n" not in str(value):
            return value
        (path := tmp_path / f"table{next(numbers)}.csv").write_text(value)
        return path

    def make(**given):
        options = checked_options({k: as_file(v) for k, v in given.items()}, "cmaq", given)
        return Profiles(Job(mosaic, "cmaq", options, None))

    return make


def scaled(factors):
    return pytest.approx(np.array(factors) / np.mean(factors), abs=1e-4)


def edgar_hours(country, activity, peak):
    """All of a day's mass is in the hour `peak(month, day type)`."""
    return [
        f"{country},{activity},{month},{kind},"
        + ",".join(str(int(hour == peak(month, kind))) for hour in range(24))
        + "\n"
        for month in range(1, 13)
        for kind in (1, 2, 3)
    ]


def edgar_days(country, activity, factors):
    return "".join(f"{country},{activity},{n},{value}\n" for n, value in enumerate(factors, 1))


def test_a_weeks_days_and_hours_are_its_means():
    factors = np.zeros((7, 24))
    factors[:5, 8], factors[6, 12] = 2, 4
    week = Week(tuple(factors.ravel()))
    assert week.days == pytest.approx([1, 1, 1, 1, 1, 0, 2])
    assert (week.hours[8], week.hours[12]) == pytest.approx((24 * 10 / 14, 24 * 4 / 14))


@pytest.mark.parametrize(
    ("country", "days"),
    [
        *((code, TNO_ROAD) for code in ("DEU", "AND", "SRB", "AAA", "SEA")),
        # The rows USA, TRO of EDGAR's weekly_profiles.csv.
        ("USA", [0.148287, 0.144599, 0.146493, 0.147357, 0.158022, 0.126923, 0.128318]),
    ],
)
def test_weekdays_are_tnos_in_europe_and_edgars_elsewhere(profiles, country, days):
    week = profiles().week("road_exhaust", country)
    assert week.days == scaled(days)
    assert week.hours[17] / week.hours[3] == pytest.approx(2.08 / 0.05)


def test_each_country_rests_on_its_own_days(profiles):
    days = {code: np.array(profiles().week("solvents", code).days) for code in COUNTRIES[4:9]}
    low = {code: np.flatnonzero(own < 1).tolist() for code, own in days.items()}
    assert low == {"CHN": [5, 6], "IRN": [4], "EGY": [4, 5], "ISR": [4, 5], "SAU": [3, 4]}


def test_fires_burn_by_day_and_aircraft_fly_at_all_hours(profiles):
    shipped = profiles()
    for name in ("field_burning", "wildfire"):
        assert shipped.week(name, "USA").hours[13] / 24 == pytest.approx(0.171, abs=1e-3)
    for name in ("domestic_lto", "international_cruise", "international_ships"):
        assert shipped.week(name, "USA") == Week()


def test_a_row_for_any_country_moves_with_the_day_of_rest(profiles):
    own = profiles(hourly=DAYS + "*,*,*,1,1,1,1,1,1,0\nEGY,*,*,1,1,1,1,1,1,0\n")
    rest = {code: np.argmin(own.week("power", code).days) for code in ("USA", "IRN", "ISR", "EGY")}
    assert rest == {"USA": 6, "IRN": 4, "ISR": 5, "EGY": 6}
    assert own.week("power", "USA").hours[9] == pytest.approx(1.22)


def test_flat_takes_the_place_of_the_shipped_tables(profiles):
    own = profiles(hourly=["flat", DAYS + "*,power,*,7,0,0,0,0,0,0\n"])
    assert own.week("road_exhaust", "USA") == Week()
    assert own.week("power", "USA") == Week.of((7, 0, 0, 0, 0, 0, 0), (1,) * 24)


def test_tnos_files_of_weekdays_and_hours(samples, profiles):
    folder = samples / "profiles/tno"
    days, hours = (folder / f"timeprofiles-{n}_GNFR.csv" for n in ("day-in-week", "hour-in-day"))
    both = profiles(hourly=f"flat,{days},{hours}")
    assert not any("column" in text for text in both.warnings)
    for name in ("road_exhaust", "road_wear", "road_dust"):
        assert both.week(name, "USA").days == scaled(TNO_ROAD)
    assert both.week("solvents", "USA").hours[:4] == pytest.approx([0.5, 0.35, 0.2, 0.1])
    assert profiles(hourly=["flat", days]).week("solvents", "USA").hours == scaled([1] * 24)


def test_the_narrowest_of_tnos_codes_stands_for_a_category(profiles):
    own = profiles(hourly=TNO_DAYS + "6;F4;wear;0;7;0;0;0;0;0\n6;F;road;7;0;0;0;0;0;0\n")
    peaks = [np.argmax(own.week(name, "DEU").days) for name in ("road_exhaust", "road_wear")]
    assert peaks == [0, 1]


def test_edgars_four_files(samples, profiles):
    files = sorted((samples / "profiles/edgar").glob("*.csv"))
    assert len(files) == 4
    own = profiles(hourly=files)
    shares = own.week("power", "SRB", 2).by_day_and_hour / 168
    # The rows SCG, ENE: the weekday's share, times that of h13 in the day's type.
    expected = {0: 0.143051998 * 0.074534161, 5: 0.143051998 * 0.05815161}
    expected[6] = 0.143051998 * 0.049921997
    assert shares[list(expected), 12] == pytest.approx(list(expected.values()), rel=1e-6)
    assert own.week("power", "DEU") == profiles().week("power", "DEU")
    assert not any("column" in text for text in own.warnings)
    assert "(ARG, power, *)" in " ".join(own.warnings)


def test_edgars_hours_follow_the_month_and_the_countrys_weekend(profiles):
    rows = [edgar_hours(code, "TRO", lambda m, kind: m + 3 * kind) for code in ("USA", "SAU")]
    table = EDGAR_HOURS + "".join(itertools.chain(*rows))

    def peaks(own, country, month):
        return own.week("road_wear", country, month).by_day_and_hour.argmax(axis=1).tolist()

    own = profiles(hourly=table)
    assert peaks(own, "USA", 1) == [4, 4, 4, 4, 4, 7, 10]
    assert peaks(own, "SAU", 12) == [15, 15, 15, 18, 21, 15, 15]
    assert own.week("road_wear", "SAU").days == pytest.approx(
        profiles().week("road_wear", "SAU").days
    )
    later = profiles(hourly=[table, "Weekend_type_id;Country_code_A3\n2;SAU\n"])
    assert peaks(later, "SAU", 12) == [15, 15, 15, 15, 18, 21, 15]
    assert np.argmin(later.week("solvents", "SAU").days) == 5
    types = "Weekend_type_id;Weekday_id;Daytype_id\n"
    types += "".join(f"4;{day};{3 if day == 2 else 1}\n" for day in range(7, 0, -1))
    assert peaks(profiles(hourly=[table, types]), "USA", 1) == [4, 10, 4, 4, 4, 4, 4]


@given(st.permutations(edgar_hours("USA", "RCO", lambda month, kind: month + 3 * kind)))
def test_edgars_rows_may_come_in_any_order(tmp_path_factory, rows):
    (path := tmp_path_factory.getbasetemp() / "shuffled.csv").write_text(
        EDGAR_HOURS + "".join(rows)
    )
    (row,) = read_edgar_hours(path)
    months, kinds = np.indices((12, 3)) + 1
    assert row.sector == "small_combustion"
    assert (row.value.argmax(axis=2) == months + 3 * kinds).all()


def test_edgars_activities_find_their_categories(profiles):
    def on(day):
        return [int(n == day) for n in range(7)]

    keys = [("USA", "PRU"), ("USA", "SOL"), ("CHN", "PRU"), ("USA", "HYD"), ("USA", "TNR")]
    keys += [("AIR", "TNR"), ("USA", "TNR")]
    own = profiles(hourly=EDGAR_DAYS + "".join(edgar_days(*k, on(n)) for n, k in enumerate(keys)))
    assert own.week("solvents", "USA").days == scaled(on(1))
    assert own.week("solvents", "CHN").days == scaled(on(2))
    assert own.week("domestic_ships", "USA").days == scaled([0, 0, 0, 0, 1, 0, 1])
    assert own.week("international_cruise", "CHN").days == scaled(on(5))
    assert "two profiles for TNR" in own.warnings[0] and "HYD are not used" in own.warnings[1]


def test_own_rows_come_before_published_ones(profiles):
    published = EDGAR_DAYS + edgar_days("USA", "TRO", range(7)) + edgar_days("USA", "ENE", range(7))
    own = profiles(hourly=[DAYS + "*,TRANSPORT,*,1,0,0,0,0,0,0\n", published])
    assert own.week("road_exhaust", "USA").days[0] == pytest.approx(7)
    assert own.week("power", "USA").days == scaled(range(7))


def test_the_command_takes_several_files_and_a_name_with_a_comma(mosaic, tmp_path):
    """3 July 2010 was a Saturday, and the sea in which this USA lies keeps UTC."""
    (hours := tmp_path / "hours, mine.csv").write_text(
        EDGAR_HOURS + "".join(edgar_hours("USA", "ENE", lambda month, kind: month + kind))
    )
    (days := tmp_path / "days.csv").write_text(DAYS + "*,power,*,1,1,1,1,1,1,1\n")
    domain = write_griddesc(tmp_path / "GRIDDESC", (3, 40, 4, 41), 1)
    arguments = [mosaic.folder, "--format", "cmaq", "-o", tmp_path / "out", "--domain", domain]
    arguments += ["--start", "2010-07-03", "--sector", "ENERGY", "--hourly", hours]
    done = CliRunner().invoke(command, list(map(str, [*arguments, "--hourly", f"flat,{days}"])))
    assert done.exit_code == 0, done.exception
    (path,) = (tmp_path / "out").glob("*.nc*")
    assert np.flatnonzero(values(path, "CO")).tolist() == [7 + 2]


@pytest.mark.parametrize(
    "name", ["vert_prof_che_gnfr.dat", "vert_prof_che_snap.dat", "vertical.csv"]
)
def test_tnos_files_of_heights(samples, profiles, name):
    own, is_snap = profiles(heights=samples / "profiles/tno" / name), "snap" in name
    assert own.bands("waste") == [(92, 184, 0.41), (184, 324, 0.57), (324, 522, 0.02)]
    assert own.bands("processes", "NMVOC")[2] == (92, 184, 0.75)
    assert own.bands("road_wear") == own.bands("livestock") == SURFACE
    assert own.bands("international_ships")[0] == (0, 20, 1 if is_snap else 0.2)
    assert own.bands("domestic_lto")[0] == ((0, 1000, 1) if is_snap else (0, 20, 0.25))
    assert own.bands("domestic_cruise") == [(9000, 12000, 1)]
    assert not any("column" in text for text in own.warnings)
    assert ("area_sources" in own.warnings[0]) == name.endswith("gnfr.dat")


def test_what_leaks_or_burns_in_the_open_is_at_the_surface(profiles):
    shipped = profiles()
    low = [("waste", "CO"), ("processes", "NMVOC"), ("field_burning", "CO")]
    for pair in low + [("fuel_production", name) for name in ("NMVOC", "CH4", "PM10")]:
        assert shipped.bands(*pair) == SURFACE
    assert shipped.bands("fuel_production", "SO2")[2] == (92, 184, 0.6)
    assert shipped.bands("manufacturing", "NMVOC")[2] == (92, 184, 0.75)


def test_every_category_has_a_split_without_the_misplaced_ethene(profiles):
    shipped = profiles()
    for name, country in itertools.product(shipped_categories(), COUNTRIES):
        assert shipped.split(name, country)["ethene"] < 0.21
    assert shipped.split("road_exhaust", "USA")["ethene"] == pytest.approx(0.0705, abs=1e-4)
    assert shipped.split("small_combustion", "CHN")["ethene"] == pytest.approx(0.133, abs=1e-3)
    evaporating = shipped.split("road_wear", "DEU")
    assert evaporating["ethyne"] == 0 and evaporating["butanes"] + evaporating["pentanes"] > 0.5


def test_the_other_groups_keep_the_proportions_of_ceds(samples, profiles):
    with (samples / "profiles/nmvoc/VOC_ratio_AllSectors.csv").open() as file:
        ceds = {(row["iso"].upper(), row["sector"]): row for row in csv.DictReader(file)}
    shipped = profiles()
    sectors = {"ELEC": "power", "INDC": "manufacturing", "ETRN": "fuel_production"}
    sectors |= {"SLV": "solvents", "NRTR": "rail_and_machines", "RCORC": "small_combustion"}
    for (code, name), country in itertools.product(sectors.items(), ("DEU", "USA", "CHN", "LAO")):
        ours, theirs = shipped.split(name, country), ceds[country, code]
        assert ours["toluene"] / (1 - ours["ethene"]) == pytest.approx(
            float(theirs["VOC14"]) / (1 - float(theirs["VOC07"])), abs=3e-4
        )


def test_groups_and_categories_serve_in_all_three_tables(profiles):
    own = profiles(
        hourly=DAYS + "west,waste power,*,1,0,0,0,0,0,0\n",
        heights=HEIGHTS + "WEST,Waste,,50,50,1\nDEU,waste,,9,9,1\nHOME,waste,,7,7,1\n",
        nmvoc_split="country,sector,substance,ethane\nWEST CHN,solvents,NMVOC,3\n",
    )
    assert [own.week("waste", c).days[0] for c in ("FRA", "AND")] == pytest.approx([7, 1])
    assert [own.bands("waste", "CO", c)[0][1] for c in ("DEU", "FRA", "AND")] == [9, 50, 20]
    assert [own.split("solvents", c)["ethane"] for c in ("FRA", "CHN", "AND")] == [1, 1, 0]
    assert own.bands("small_combustion") == SURFACE and not own.warnings


def test_a_table_for_both_schemes_of_release_1_means_what_it_did(profiles):
    rows = ["INDUSTRY,*,92,184", "INDUSTRY,NMVOC,0,30", "htap_v3:INDUSTRY,NMVOC,92,184"]
    rows += ["RESIDENTIAL,*,0,40", "SOLVENTS,*,0,20", "WASTE,*,184,324"]
    table = "sector,substance,bottom_m,top_m,share\n" + "".join(f"{row},1\n" for row in rows)
    own = profiles(heights=table)
    assert own.bands("waste") == [(0, 40, 1)]
    assert own.bands("solvents") == [(92, 184, 1)]
    assert own.bands("processes", "NMVOC") == [(0, 30, 1)]
    assert "line 4 (*, htap_v3:INDUSTRY, NMVOC), line 6" in own.warnings[0]
    assert profiles(heights=table + "POWER,*,0,0,1\n").bands("waste") == [(184, 324, 1)]


def test_copies_of_the_shipped_tables_can_be_given_back(make_mosaic, tmp_path):
    names = {"hourly": "hourly/default.csv", "heights": "vertical/default.csv"}
    names["nmvoc_split"] = "speciation/nmvoc_split.csv"
    copies = {k: shutil.copy(data_folder("profiles") / v, tmp_path / k) for k, v in names.items()}
    world = World(tmp_path / "world", None, (8, 50, 10, 52), 1)
    world.add_field("field", np.ones((2, 2)), substance="NMVOC", sector="solvents")
    world.build()
    own, shipped = (
        Profiles(Job(Mosaic.open(world.output), "cmaq", checked_options(given, "", given), None))
        for given in (copies, {})
    )
    for name in shipped_categories():
        assert own.week(name, "DEU") == shipped.week(name, "DEU")
        assert own.bands(name, "NMVOC") == shipped.bands(name, "NMVOC")
        assert own.split(name, "DEU") == shipped.split(name, "DEU")


@pytest.mark.parametrize(
    "key", ["AAA,*,*", "*,SHIPS,*", "*,road_dust,*", "*,*,SO2", "*,power,NMVOC", "*,FUGITIVE,*"]
)
def test_a_row_that_matches_nothing_is_reported(profiles, key):
    own = profiles(
        hourly=DAYS + f"DEU,power,CO,1,1,1,1,1,1,1\n{key},1,1,1,1,1,1,1\n",
        heights=HEIGHTS + f"*,solvents,NMVOC,0,0,1\n{key},0,0,1\n",
        nmvoc_split=f"country,sector,substance,ethane\n*,*,*,1\n{key},1\n",
    )
    own.split("solvents", "DEU")
    message = f"nothing in the mosaic matches line 3 ({key.replace(',', ', ')})."
    assert [text.partition(".csv: ")[2] for text in own.warnings] == [message] * 3


def test_a_misspelt_column_of_heights_is_reported(profiles):
    own = profiles(heights="contry,sector,bottom_m,top_m,share\nDEU,power,0,0,1\n")
    assert "the column 'contry' is not used" in own.warnings[0]


def test_published_columns_may_be_moved_and_added_to(profiles):
    own = profiles(
        heights="92m;Wind;GNFR;20m\n0,75;mine;A;0,25\n",
        hourly=EDGAR_DAYS.replace("\n", ",Wind\n") + edgar_days("USA", "ENE", ["1,mine"] * 7),
    )
    assert own.bands("power") == [(0, 20, 0.25), (20, 92, 0.75)]
    assert own.week("power", "USA").days == scaled([1] * 7)
    assert ["the column 'Wind' is not used." in text for text in own.warnings] == [True] * 2


@pytest.mark.parametrize("header", [EDGAR_DAYS, EDGAR_HOURS, TNO_DAYS])
def test_a_published_table_without_rows_is_reported(profiles, header):
    assert "the table has no rows" in profiles(hourly=header).warnings[0]


def test_groups_may_overlap_where_they_agree(profiles):
    own = profiles(heights=HEIGHTS + "WEST,power,*,5,5,1\nRICH,power,*,5,5,1\n")
    assert own.bands("power") == [(5, 5, 1)]


WEEK, OTHER_WEEK = ",1,1,1,1,1,1,1\n", ",2,1,1,1,1,1,1\n"
SPLIT = "country,sector,substance,ethane,propane\n"
ONE_WEEK = EDGAR_DAYS + edgar_days("USA", "ENE", [1] * 7)


@pytest.mark.parametrize(
    ("option", "table", "message"),
    [
        ("hourly", f"{DAYS}WEST,*,*{WEEK}RICH,*,*{OTHER_WEEK}", "line 3: DEU, .* ties with line 2"),
        ("hourly", f"{DAYS}DE,*,*{WEEK}DEU,*,*{OTHER_WEEK}", "ties with line 2"),
        ("hourly", [f"{DAYS}*,power,*{WEEK}"] * 2, "ties with line 2 of .*table1.csv"),
        (
            "hourly",
            [ONE_WEEK, TNO_DAYS + "1;A;a" + ";1" * 7, ONE_WEEK],
            "USA, power, . comes twice",
        ),
        ("heights", HEIGHTS + "WEST,*,*,0,0,1\nRICH,*,*,0,9,.5\nRICH,*,*,9,9,.5", "ties with"),
        ("nmvoc_split", SPLIT + "WEST,*,*,1,0\nRICH,*,*,0,1", "ties with line 2"),
        ("hourly", DAYS, "the table has no factors"),
        ("hourly", "a,b\n1,2", "TNO's and EDGAR's tables of weekdays and hours are read too"),
        ("hourly", "country,sector,mon\n*,*,1", "no column 'substance'"),
        ("hourly", "country,sector,substance,jan,feb,dec\n*,*,*,1,1,1", "a table of months"),
        ("hourly", TNO_DAYS + "1;Z;z" + ";1" * 7, "line 2: the sector code 'Z' is unknown"),
        ("hourly", TNO_DAYS + "6;F1;a" + ";1" * 7 + "\n6;F2;b" + ";2" * 7, "F1 and F2 both stand"),
        (
            "hourly",
            TNO_DAYS.replace("sun", "son") + "1;A;a" + ";1" * 7,
            "the columns sun are missing",
        ),
        ("hourly", ONE_WEEK + "USA,ENE,3,2", "USA, ENE has 2 rows for weekday_id 3"),
        ("hourly", ONE_WEEK + "CHN,ENE,1,2", "line 9: CHN, ENE has 0 rows for weekday_id 2"),
        ("hourly", ONE_WEEK + "CHN,ENE,0,2", "line 9: the weekday_id is 0"),
        ("hourly", ONE_WEEK + "CHN,ENE,1,-2", "line 9: the daily_factor -2 is negative"),
        ("hourly", EDGAR_DAYS + edgar_days("USA", "ENE", [0] * 7), "all seven factors are zero"),
        ("hourly", EDGAR_HOURS.replace(",h24", ""), "no column 'h24'"),
        ("hourly", "Weekend_type_id;Country_code_A3\n9;USA", "weekend type '9' of USA"),
        ("hourly", "Weekend_type_id;Country_code_A3\n1;USA\n2;USA", "USA has two types"),
        ("hourly", "Weekend_type_id;Weekday_id;Daytype_id\n4;1;1", "each weekday once"),
        ("heights", "upperBounds 20 92\nA 0.5 0.4", "line 2: the shares of power add up to 0.9"),
        ("heights", "GNFR,20m,92ft\nA,0.5,0.5", "does not give the tops"),
        ("heights", DAYS + "*,*,*" + WEEK, "TNO's tables of heights are read"),
    ],
)
def test_bad_tables(profiles, option, table, message):
    with pytest.raises(InputError, match=message):
        profiles(**{option: table}).split("solvents", "DEU")


def test_tnos_months_are_sent_to_the_recipe(samples, profiles):
    with pytest.raises(InputError, match=r'table of months(?s:.*)profile = "tno"'):
        profiles(hourly=samples / "profiles/tno/timeprofiles-month-in-year_GNFR.csv")
