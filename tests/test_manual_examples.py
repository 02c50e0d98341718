"""The examples of docs/python.md and docs/command-line.md run, and print what those pages show."""

import doctest
import re
import shlex
import sys
from pathlib import Path

import pytest
import typer

import qxcast
from service import cli
from tests.shared_data import hmd_files, shared

DOCS = Path(__file__).parents[1] / "docs"
PYTHON = (DOCS / "python.md").read_text(encoding="utf-8")
COMMAND_LINE = (DOCS / "command-line.md").read_text(encoding="utf-8")
COMMANDS = re.findall(r"```sh\n(.*?)```(?:\n\n```text\n(.*?)```)?", COMMAND_LINE, re.DOTALL)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for file in hmd_files("DNK"):
        Path(file.name).symlink_to(file)
    Path("records.csv").symlink_to(shared("reference/experience/dmlate_records.csv"))


def test_the_python_page(folder):
    session = "\n".join(re.findall(r"```pycon\n(.*?)```", PYTHON, re.DOTALL))
    example = doctest.DocTestParser().get_doctest(session, {}, "python.md", None, None)
    failed, attempted = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(example)
    assert attempted and not failed


def test_the_python_page_names_all_that_is_public():
    assert [name for name in qxcast.__all__ if f"`{name}`" not in PYTHON] == []


@pytest.mark.parametrize(("command", "shown"), COMMANDS, ids=range(len(COMMANDS)))
def test_the_command_line_page(command, shown, folder, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", shlex.split(command.replace("\\\n", "")))
    with pytest.raises(SystemExit) as exit:
        cli.main()
    printed = capsys.readouterr()
    assert bool(exit.value.code) == shown.startswith("error:")
    text = printed.err + printed.out + (f"{exit.value.code}\n" if exit.value.code else "")
    flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    assert doctest.OutputChecker().check_output(shown or "...", text, flags), text


def test_the_command_line_page_names_every_command_and_each_flag_of_project():
    commands = typer.main.get_command(cli.app).commands
    flags = [flag for parameter in commands["project"].params for flag in parameter.opts if flag.startswith("--")]
    assert [name for name in (*commands, *flags) if not re.search(rf"[` ]{name}[` ]", COMMAND_LINE)] == []
