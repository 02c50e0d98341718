"""Run the commands of docs/tutorial.md against a service of their own.

`python -m tests.manual.tutorial` writes their answers into the page, and draws its pictures again.
"""

import json
import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path

from qxcast.charts.chart import Chart
from tests.programs import installed
from tests.servers import deployment

ROOT = Path(__file__).parents[2]
PAGE = ROOT / "docs/tutorial.md"
WORK = "qxcast-tutorial"
"""The folder that the page makes, and works in."""

STEP = re.compile(r"^```sh\n(?P<commands>[^`]*)```\n(?:\n```text\n(?P<answer>[^`]*)```\n)?", re.MULTILINE)
"""A block of commands, and the block straight after it, which shows what they print."""

PICTURES = {
    "backtest": "backtests/$backtest/charts/life-expectancy",
    "rates": "projections/$best/charts/rates?ages=65,75,85",
    "margin": "projections/$prudent/charts/margin",
    "cash-flows": "valuations/$valuation/charts/cash-flows",
}
"""Each one's name in docs/tutorial/, and its route, with the page's own variables."""

_END_OF_STEP = "--- end of step ---\n"


def run(page, folder):
    """What each block of commands prints, in one shell. Each picture's specification is left in `folder / WORK`."""
    installed("jq")
    blocks = [step["commands"] for step in STEP.finditer(page)]
    downloads = [f'api "$url/{route}" -o {name}.json\n' for name, route in PICTURES.items()]
    script = f"printf %s '{_END_OF_STEP}'\n".join([*blocks, "".join(downloads)])
    (folder / "examples").symlink_to(ROOT / "examples")
    with deployment("embedded", concurrency=1) as service:
        path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
        environment = service.environment | {"QXCAST_URL": service.url, "PATH": path, "no_proxy": "127.0.0.1"}
        command = ["bash", "-euo", "pipefail", "-c", script]
        result = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True, timeout=600)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout.split(_END_OF_STEP)[:-1]


def with_answers(page, answers):
    remaining = iter(answers)

    def answered(step):
        answer = next(remaining)
        commands = f"```sh\n{step['commands']}```\n"
        return f"{commands}\n```text\n{answer}```\n" if answer else commands

    return STEP.sub(answered, page)


def main():
    page = PAGE.read_text()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        PAGE.write_text(with_answers(page, run(page, folder)))
        for picture in PICTURES:
            specification = json.loads((folder / WORK / f"{picture}.json").read_text())
            Chart(spec=specification).save(ROOT / f"docs/tutorial/{picture}.svg")


if __name__ == "__main__":
    main()
