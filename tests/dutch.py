"""The data and the figures of AG2020, from reference/dutch-model."""

from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import qxcast
from tests.shared_data import shared

# Koninklijk Actuarieel Genootschap, AG2020, table 7.4: at 0 and at 65, in 2021, 2046 and 2071.
AG2020 = {"male": [89.3, 20.0, 91.6, 22.7, 93.3, 24.9], "female": [91.7, 22.9, 93.8, 25.3, 95.3, 27.3]}
OTHER = {"male": "female", "female": "male"}


def write_europe(folder):
    lines = shared("reference/dutch-model/europe14_nl_be_1970_2018.csv").read_text().splitlines()
    rows = [line.partition(",") for line in lines]
    file = Path(folder, "europe.csv")
    file.write_text("\n".join(rest for population, _, rest in rows if population in ("population", "EU14")))
    return file


@cache
def europe():
    with TemporaryDirectory() as folder:
        return qxcast.read_dataset(write_europe(folder))
