"""A chart, and the forms that it can take."""

import base64
import json
from pathlib import Path
from typing import TYPE_CHECKING

from qxcast.charts import engine
from qxcast.errors import InputError
from qxcast.values import Json, Record

if TYPE_CHECKING:
    import altair as alt

HOVER_LAYER = "hover"
"""The name of a layer that only serves the pointer. A picture does without it."""

_NOTEBOOK_TYPE = "application/vnd.vegalite.v5+json"
"""JupyterLab and VS Code draw this themselves. The charts use nothing that Vega-Lite 5 lacks."""


class Chart(Record):
    """A Vega-Lite specification that holds its own data. A notebook shows it without a network."""

    spec: Json
    still: Json | None = None
    """What is drawn in its place for a picture, if that can be much simpler."""

    @property
    def title(self) -> str:
        return str(self.spec["title"])

    @property
    def caption(self) -> str:
        """How to read it."""
        return str(self.spec["description"])

    def __repr__(self) -> str:
        return f"<Chart: {self.title}>"

    def to_altair(self) -> "alt.LayerChart":
        """The chart as Altair's, to change or to combine."""
        import altair as alt

        return alt.LayerChart.from_dict(self.spec)

    def save(self, path: str | Path) -> None:
        """Write a picture, or the specification: the file's name ends in .svg, .png or .json."""
        path = Path(path)
        suffix = path.suffix.lower()
        if suffix == ".svg":
            path.write_bytes(engine.svg(self._picture()))
        elif suffix == ".png":
            path.write_bytes(engine.png(self._picture()))
        elif suffix == ".json":
            path.write_text(json.dumps(self.spec), encoding="utf-8")
        else:
            raise InputError(
                "unknown_format", f"A chart cannot be saved as {path.name}: end it in .svg, .png or .json."
            )

    def data_url(self) -> str:
        """The picture for a page that sets the title and the caption as its own text."""
        picture = self._picture()
        del picture["title"]
        return f"data:image/svg+xml;base64,{_base64(engine.svg(picture))}"

    def _repr_mimebundle_(self, include: object = None, exclude: object = None) -> Json:
        """With values on hover where the notebook knows Vega-Lite, and as a picture anywhere else."""
        spec = {name: part for name, part in self.spec.items() if name != "$schema"}
        return {_NOTEBOOK_TYPE: spec, "image/png": _base64(engine.png(self._picture())), "text/plain": repr(self)}

    def _picture(self) -> Json:
        spec = self.still or self.spec
        layers = [layer for layer in spec["layer"] if layer.get("name") != HOVER_LAYER]
        return {**spec, "layer": layers}


def _base64(content: bytes) -> str:
    return base64.b64encode(content).decode()
