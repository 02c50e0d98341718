"""`qxcast preview`, and the reading that it saves."""

import json

import typer
from typer.testing import CliRunner

from qxcast.formats.meaning.measures import ReadingOptions
from service import cli
from service.offline_flags import flag_of
from service.synthetic import synthetic_csv


def run(*arguments):
    return CliRunner().invoke(cli.app, list(map(str, arguments)))


def test_every_option_of_a_reading_has_a_flag():
    command = typer.main.get_command(cli.app).commands["preview"]
    assert set(map(flag_of, ReadingOptions.model_fields)) <= {flag for each in command.params for flag in each.opts}


def test_a_refused_file_is_shown_with_the_flag_to_set(tmp_path):
    file = tmp_path / "synthetic.csv"
    file.write_text("age,2020,2021\n60,0.01,0.02\n61,0.03,0.04\n")
    result = run("preview", file)
    assert result.exit_code == 1
    assert "--measure" in result.output
    shown = json.loads(run("preview", file, "--measure", "qx", "--json").output)
    assert shown["values"][0]["values"] == [[0.01, 0.02], [0.03, 0.04]]


def test_a_saved_reading_serves_a_projection(tmp_path):
    def write(last_year):
        file.write_bytes(synthetic_csv(2000, last_year).replace(b"deaths", b"k", 1))

    file = tmp_path / "synthetic.csv"
    reading = tmp_path / "reading.json"
    write(2018)
    assert run("preview", file, "--columns", '{"deaths": "k"}', "--save", reading).exit_code == 0
    write(2019)
    quick = ["--series", "male", "--model", "lee_carter", "--ages", "60-90", "--paths", "20"]
    result = run("project", file, "--reading", reading, *quick)
    assert result.exit_code == 0, result.exception
    assert "2019" in result.output
