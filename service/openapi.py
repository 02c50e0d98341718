"""`python -m service.openapi` prints the OpenAPI document."""

import json

from service.app import create_app
from workers.settings import Settings


def text() -> str:
    """The document as `openapi/openapi.json` holds it."""
    app = create_app(Settings.model_construct())
    return json.dumps(app.openapi(), indent=1, ensure_ascii=False) + "\n"


if __name__ == "__main__":
    print(text(), end="")
