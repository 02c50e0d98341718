"""`qxcast project`, run in this process."""

import ast
import json
import re
import runpy
import shlex
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import typer

import qxcast
from qxcast.models.catalogue.registry import MODELS
from qxcast.projection.age_coherence import AgeCoherence
from qxcast.projection.closure import Closure
from qxcast.projection.long_term import LongTermRate
from qxcast.timeseries.random_walk import RandomWalk
from qxcast.values import Options
from service import cli
from service.offline_flags import SETTINGS, flag_of, in_flags
from service.synthetic import synthetic_csv
from tests.shared_data import hmd, hmd_files

ROOT = Path(__file__).parents[2]
COMMAND = typer.main.get_command(cli.app).commands["project"]
FLAGS = {flag for parameter in COMMAND.params for flag in parameter.opts if flag.startswith("--")}
QUICK = ["--model", "lee_carter", "--ages", "60-90", "--years", "1990-2019", "--paths", "20"]

SOURCES_OF_MESSAGES = [
    "formats/containers/*.py",
    "formats/layout/*.py",
    "formats/meaning/*.py",
    "formats/notation/*.py",
    "formats/readers/archives.py",
    "formats/readers/datasets.py",
    "formats/readers/uploads.py",
    "models/**/*.py",
    "projection/**/*.py",
    "timeseries/*.py",
    "surface.py",
]
FOR_OTHER_COMMANDS = {"from_year", "base_year", "improvement_sign", "dependence", "by_age", "dataset_id", "first_year"}
"""Messages in those files name these only for imported tables, backtests, valuations and the service."""


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    """Runs a command line in an empty folder. It returns what was printed, with any error last."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["qxcast", *map(str, arguments)])
        with pytest.raises(SystemExit) as exit:
            cli.main()
        printed = capsys.readouterr()
        return printed.out + printed.err + str(exit.value.code or "")

    return run


def test_version(command):
    assert command("--version") == f"qxcast {qxcast.__version__}\n"


def test_every_setting_has_a_flag():
    assert set(map(flag_of, SETTINGS)) <= FLAGS


def messages():
    """Every text with a space in it that is no docstring. What an f-string fills in is a 1."""
    for file in {file for pattern in SOURCES_OF_MESSAGES for file in (ROOT / "qxcast").glob(pattern)}:
        nodes = list(ast.walk(ast.parse(file.read_text(encoding="utf-8"))))
        skipped = {node.value for node in nodes if isinstance(node, ast.Expr)}
        skipped |= {part for node in nodes if isinstance(node, ast.JoinedStr) for part in node.values}
        for node in nodes:
            if isinstance(node, ast.JoinedStr):
                yield "".join(part.value if isinstance(part, ast.Constant) else "1" for part in node.values)
            elif isinstance(node, ast.Constant) and node not in skipped and isinstance(node.value, str):
                yield node.value


def all_settings(options=Options):
    return set(options.model_fields).union(*map(all_settings, options.__subclasses__()))


def test_every_setting_that_a_warning_or_a_refusal_names_can_be_typed():
    settings = all_settings() - FOR_OTHER_COMMANDS
    parts = {
        "closure": Closure.model_fields,
        "age_coherence": AgeCoherence.model_fields,
        "long_term_rate": LongTermRate.model_fields,
        "index_model": RandomWalk.model_fields,
        "model": {name for model in MODELS.values() for name in model.model_fields},
    }
    named = set()
    untranslated = []
    for message in (in_flags(message) for message in messages() if " " in message):
        named |= set(re.findall(r"--[a-z-]+", message))
        for setting, part in re.findall(r"--set (\w+)\.(\w+)", message):
            assert part in parts[setting], message
        prose = re.sub(r"--set [\w.]+|\{.*\}", "", message)
        words = re.findall(r"\b[a-z]+_[a-z_]+\b", prose) + re.findall(r"\b[Ss]et (?:the \w+ )?(\w+)", prose)
        untranslated += [(word, message) for word in words if word in settings and "holds several" not in message]
    assert not untranslated, untranslated
    assert {"--shock-years", "--jump-off", "--long-term-rate", "--pool", "--open-age", "--set"} <= named <= FLAGS


def test_following_a_warning_ends_it(command):
    start = ["project", *hmd_files("ISL"), "--series", "female", "--model", "lee_carter", "--paths", "20"]
    printed = command(*start)
    assert "shock years 2020-2022, which distort" in printed and "The ratio of the rate at age" in printed
    advice = re.findall(r"Set (--shock-years|--age-coherence) to ('.*?'|\w+)", printed)
    printed = command(*start, *(word for pair in advice for word in shlex.split(" ".join(pair))))
    assert "Cohort life expectancy" in printed
    assert "which distort" not in printed and "The ratio of the rate at age" not in printed


def test_the_flags_give_the_librarys_numbers(command):
    flags = ["--exclude-years", "2003", "--jump-off", "observed", "--horizon", "40", "--long-term-rate", "0.01"]
    parts = ["--closure", "relational", "--set", "closure.max_age=110", "--set", "model.rank=2"]
    command("project", *hmd_files("JPN"), "--series", "male", *QUICK, *flags, *parts, "--out", "q.parquet")
    model = {"name": "lee_carter", "rank": 2}
    expected = qxcast.project(
        qxcast.fit(hmd("JPN")["male"], model, ages=(60, 90), years=(1990, 2019), exclude_years=[2003]),
        jump_off="observed",
        horizon=40,
        long_term_rate={"rates": [{"age": 70, "rate": 0.01}]},
        closure={"method": "relational", "max_age": 110},
        paths=1,
    )
    assert np.array_equal(pd.read_parquet("q.parquet")["value"], expected.qx.T.ravel())


@pytest.mark.parametrize("file", ["q.csv", "q.xlsx", "q.xml"])
def test_both_sexes(command, file):
    Path("own.csv").write_bytes(synthetic_csv(2010, 2019))
    flags = ["--model", "lee_carter", "--ages", "60-90", "--paths", "20", "--horizon", "10"]
    command("project", "own.csv", "--series", "both", *flags, "--out", file)
    dataset = qxcast.read_dataset("own.csv")
    for sex in "male", "female":
        fit = qxcast.fit(dataset[sex], "lee_carter", ages=(60, 90))
        options = {"sheet": f"q {sex}"} if file == "q.xlsx" else {"series": sex}
        table = qxcast.read_table(file.replace(".xml", f"-{sex}.xml"), **options)
        assert table.qx == pytest.approx(qxcast.project(fit, horizon=10, paths=1).qx, rel=1e-9)


def test_a_pool_from_other_files_is_read_by_a_saved_reading(command):
    Path("own.csv").write_bytes(synthetic_csv(2000, 2019))
    Path("pool.csv").write_bytes(synthetic_csv(1999, 2019).replace(b"deaths", b"k", 1))
    start = ["project", "own.csv", "--series", "male", "--ages", "60-90", "--paths", "20", "--horizon", "10"]
    assert "--pool-reading" in command(*start, "--pool", "pool.csv")
    command("preview", "pool.csv", "--columns", '{"deaths": "k"}', "--save", "pool.json")
    assert "name those" in command(*start, "--pool-reading", "pool.json")
    command(*start, "--pool", "pool.csv", "--pool-reading", "pool.json", "--out", "q.json")

    pool = qxcast.read_dataset("pool.csv", columns={"deaths": "k"})["male"]
    model = {"name": "auto", "pool": [{"series": "male", "dataset_id": "pool"}]}
    fit = qxcast.fit(qxcast.read_dataset("own.csv")["male"], model, [pool], ages=(60, 90))
    values = [row["value"] for row in json.loads(Path("q.json").read_text())["rows"]]
    assert values == qxcast.project(fit, horizon=10, paths=1).qx.T.ravel().tolist()


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--model", "leecarter"], "--model: There is no model 'leecarter'. Did you mean lee_carter? The models are"),
        (["--model", "plat", "--set", "model.term=3"], "Did you mean terms?"),
        (["--set", "horizon=3"], "--set takes NAME.PART=VALUE"),
        (["--series", "men"], "--series both"),
        (["--series", "male", "--model", "lc"], "lee_carter"),
        (["--series", "male", "--ages", "old"], "error: --ages"),
        (["--out", "q.doc"], "must end in"),
        (["--series", "male", "--model", "cbd", "--set", "model.clip=1"], "There is no option 'clip'"),
        (["--out", "nowhere/q.csv"], "make it first"),
        (["--layout", "wide", "--out", "q.xml"], "--layout is for an --out that ends in"),
    ],
)
def test_a_mistake_gets_its_remedy(command, arguments, words):
    assert words in command("project", *hmd_files("JPN"), *arguments)


def test_an_input_is_never_overwritten(command):
    Path("data.csv").write_text("year,age,deaths,exposure\n")
    assert "would overwrite" in command("project", "data.csv", "--out", "data.csv")
    Path("reading.json").write_text("{}")
    for flag in "--reading", "--pool-reading":
        assert "would overwrite" in command("project", "data.csv", flag, "reading.json", "--out", "reading.json")
    study = ["study", "data.csv", "data.csv", "--national-reading", "reading.json"]
    assert "would overwrite" in command(*study, "--out", "reading.json")


def test_the_module_runs_as_the_command(monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", ["qxcast", "--version"])
    with pytest.raises(SystemExit):
        runpy.run_path(cli.__file__, run_name="__main__")
    assert qxcast.__version__ in capsys.readouterr().out
