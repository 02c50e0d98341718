"""The script behind `engine.py`. It imports nothing of qxcast, so that it starts quickly and stays small."""

import base64
import json
import select
import signal
import sys

_IDLE_SECONDS = 60


def _answer(line: bytes) -> dict[str, str]:
    import vl_convert

    request = json.loads(line)
    try:
        content = getattr(vl_convert, request["function"])(**request["arguments"])
    except ValueError as error:
        return {"error": str(error)}
    if isinstance(content, str):
        content = content.encode()
    return {"content": base64.b64encode(content).decode()}


def main() -> None:
    """Answers until its parent has gone, or has asked nothing for a while."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent.
    while select.select([sys.stdin], [], [], _IDLE_SECONDS)[0]:
        line = sys.stdin.buffer.readline()
        if not line.endswith(b"\n"):
            return
        print(json.dumps(_answer(line)), flush=True)


if __name__ == "__main__":
    main()
