"""The cases of ../shared/data/offices, with the check cells of its README."""

from typing import NamedTuple

DATASETS = "/v1/datasets"
IMPORTS = "/v1/projections/import"


class Cell(NamedTuple):
    measure: str
    series: str | None
    age: str
    year: str | None
    value: float
    is_shown: bool = True
    """In the preview. An exposure that is made from a population is not."""
    is_stored: bool = True
    """As it is printed. A population becomes an exposure, and the rate of a group one for each of its ages."""


class Case(NamedTuple):
    files: list[str]
    """In its folder. One that is not sent as file, or as table, has its field and a colon before it."""
    cells: list[Cell]
    answers: dict = {}  # noqa: RUF012
    """The fields that it needs. Each is sent only once a question has named it."""
    route: str = DATASETS
    ends_in: str | None = None
    """The code of the refusal, for what is no dataset on its own."""


def _population(files, *cells, **answers):
    return Case(files, list(cells), answers, ends_in="deaths_missing")


def _table(file, sex, year, q, **answers):
    return Case([file], [Cell("qx", sex, "65", year, q)], answers, IMPORTS)


CASES = {
    "avoe2005r": _table(
        "Austria_Annuities_AVOe2005R.csv", "male", None, 0.0090335, part="Rententafel AVÖ 2005R qx2001"
    ),
    # The README has no cell for it. This one, of 31 December 1860, is value 26,888 of the file's DATA.
    "bfs-px": _population(["px-x-0102030000_101.px"], Cell("population", "male", "65", "1861", 6418)),
    "bfs-xlsx": Case(
        ["px-x-0102020206_103.xlsx"], [Cell("deaths", "male", "65", "2020", 462)], ends_in="exposures_missing"
    ),
    "cdc-wonder": Case(
        ["us_annual_deaths.txt"],
        [Cell("deaths", "male", "65", "2018", 28364), Cell("exposure", "male", "65", "2018", 1734093)],
    ),
    "dav2004r": _table(
        "Germany_Annuities_DAV2004R.csv", "male", None, 0.008886, part="Aggregattafel qx(1999) 1. Ordnung Männer"
    ),
    "destatis-lt": Case(["12621-0001_en.csv"], [Cell("qx", "male", "65", "1991-1993", 0.02397051)]),
    "destatis-pair": Case(
        ["12411-0005_$F.csv", "12613-0003_$F.csv"],
        [
            Cell("deaths", "total", "65", "2014", 10630),
            Cell("exposure", "total", "65", "2014", 929595.5, is_shown=False),
        ],
    ),
    "dst-lifetable": Case(["HISB8-dk-lt.xlsx"], [Cell("qx", "male", "65", "2018-2019", 0.0134)]),
    "eurostat-csv": _population(["population:demo_pjan_1_Data.csv"], Cell("population", "male", "65", "2016", 2526138)),
    "eurostat-jsonstat": Case(["eurostat_demo_r_mwk_ts.json"], [], ends_in="not_a_table"),
    "eurostat-sdmx": _population(
        ["population:estat_demo_pjangroup_filtered_en.csv"],
        Cell("population", "total", "65-69", "2018", 999537),
        filter={"Geopolitical entity (reporting)": "Netherlands"},
    ),
    "eurostat-xlsx": _population(
        ["demo_pjan.xlsx"], Cell("population", "female", "65", "2012", 64773), filter={"GEO": "Belgium"}
    ),
    "eurostat-xlsx2": _population(
        ["demo_pjan__custom_12038045_spreadsheet.xlsx"], Cell("population", "female", "15", "2014", 60420)
    ),
    "hmd-5x5": Case(
        ["Deaths_5x5.txt", "Exposures_5x5.txt"],
        [
            Cell("deaths", "male", "65-69", "2000-2004", 28655.57),
            Cell("exposure", "male", "65-69", "2000-2004", 1720106.74),
        ],
    ),
    "hmd-lifetable-5x1": Case(["mltper_5x1.txt"], [Cell("mx", "male", "65-69", "2000", 0.01801, is_stored=False)]),
    "hmd-zip": Case(
        ["AUS.zip"], [Cell("deaths", "male", "65", "2000", 1005.19), Cell("exposure", "male", "65", "2000", 69215.34)]
    ),
    "hmdhfdplus": Case(
        ["DeathsKORHMD.csv", "ExposuresKORHMD.csv"],
        [Cell("deaths", "male", "65", "2010", 2507.77), Cell("exposure", "male", "65", "2010", 165860.64)],
    ),
    "ine": Case(
        ["Spain_Population_age-2019.xlsx", "deaths:Spain2019age.csv"],
        [Cell("deaths", "total", "65", "2019", 4304), Cell("exposure", "total", "65", "2019", 507395)],
        {"decimal": ","},
    ),
    "insee-t68": Case(["fm_t68.xlsx"], [Cell("qx", "male", "65", "2000", 0.01823)]),
    "istat": _population(
        ["istat_pop_2021.xls"],
        Cell("population", "male", "65", "2021", 350200),
        Cell("population", "female", "65", "2021", 382732),
        Cell("population", "total", "65", "2021", 732932),
    ),
    "ons-nlt": _table("nationallifetables3yearuk.xlsx", "male", None, 0.012025, sheet="2017-2019", series="male"),
    "rp2014": _table(
        "USA_RP2014_MP2014_PensionPlan.xlsx",
        "male",
        None,
        0.011013,
        part="RP2014: Total Dataset; Males Total Males Healthy Annuitant",
    ),
    "scb-csv": Case(
        ["0000053A_20210304-131137.csv", "BE0101D9_20210304-130831.csv"],
        [Cell("deaths", "male", "65", "2010", 739), Cell("exposure", "male", "65", "2010", 61554, is_shown=False)],
        {"population_date": "end"},
    ),
    "scb-meanpop": _population(["BE0101A5_20210304-132026.csv"], Cell("exposure", "male", "0", "2006", 27342)),
    # The whole file of deaths, and the population of the first municipality alone, which saves half the time.
    # No count opens 2018, so only the preview has that year.
    "scb-xlsx": Case(
        ["d1819.xlsx", "derived_p1819_one.xlsx"],
        [
            Cell("deaths", "male", "65", "2018", 5, is_stored=False),
            Cell("population", "male", "65", "2019", 195, is_stored=False),
        ],
        {"filter": {"column 2": "Upplands Väsby"}},
    ),
    "ssa-perlife": _table("PerLifeTables_M_Hist_TR2023.xlsx", "male", "2000", 0.020137),
    "statsnz-cohort": Case(["cohorts_male.xlsx"], [], ends_in="cohort_table"),
    "statsnz-infoshare": Case(
        ["DPE403905_20230924_095611_86.csv.gz", "VSD349204_20230924_095835_74.csv.gz"],
        [
            Cell("exposure", "male", "65", "2021", 26200),
            Cell("exposure", "female", "65", "2021", 27900),
            Cell("deaths", "male", "65-69", "2021", 1479),
        ],
    ),
    "tgh05": _table("TGF05-TGH05.xls", "male", "2025", 1 - 94287 / 94702, sheet="TGH05"),
    "th00-02": _table("TH00-02_D.xls", "male", None, 0.0171909),
    "wpp2017": Case(
        ["WPP2017_MORT_F04_2_DEATHS_BY_AGE_MALE.csv"],
        [Cell("deaths", "male", "65-69", "2010-2015", 19_000)],
        {"filter": {"Region, subregion, country or area *": "Sweden"}},
        ends_in="exposures_missing",
    ),
    "wpp2024": Case(
        ["wpp_lt_complete_fixture.csv.gz"],
        [Cell("mx", "total", "65", "2023", 0.00688355)],
        {"filter": {"Location": "Japan"}},
    ),
}
