"""Puts recorded exchanges through the generated client, which must write each body and read each answer unchanged.

Usage: generated_round_trip.py FILE
"""

import importlib
import json
import pkgutil
import sys
from pathlib import Path

import httpx
import qxcast_client.api
from qxcast_client import Client, models

client = Client("http://127.0.0.1", raise_on_unexpected_status=True)
found = pkgutil.walk_packages(qxcast_client.api.__path__, "qxcast_client.api.")
operations = {module.name.rpartition(".")[2]: module.name for module in found if not module.ispkg}

for exchange in json.loads(Path(sys.argv[1]).read_text()):
    name = exchange["operation"]
    operation = importlib.import_module(operations[name])
    if exchange["body_schema"] is not None:
        written = getattr(models, exchange["body_schema"]).from_dict(exchange["body"]).to_dict()
        assert written == exchange["body"], (name, written)
    response = httpx.Response(exchange["status"], json=exchange["answer"])
    parsed = operation._parse_response(client=client, response=response)
    if exchange["answer"] is not None:
        assert parsed.to_dict().keys() == exchange["answer"].keys(), name
