"""The demo's scratch folder, its ports and its board file."""

import contextlib
import json
import socket
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from dmdd.board.examples import demo_table
from dmdd.board.load import load_board
from dmdd.board.model import Board
from dmdd.net.settings import DEFAULT_PORTS, HttpSettings
from dmdd.sim.demo import hud

HOST = "127.0.0.1"
# A vehicle runs the guard at real-time priority. A busy desktop can starve it for longer.
RAIL_TIMEOUT_MS = 1000
HEADING = "# For the simulator only: its PMIC frame, op-codes and addresses are made up.\n"


@dataclass(frozen=True)
class Stage:
    board: Board
    board_file: Path
    frame_pipe: Path
    log_file: Path


@contextlib.contextmanager
def staged(dmd: str, with_broker: bool) -> Iterator[Stage]:
    with contextlib.ExitStack() as stack:
        table = demo_table(dmd)
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="dmdd-demo-")))
        pipe, board_file = folder / "frames", folder / "board.toml"
        table["device"]["id"] = "demo"
        table["safety"]["rail_timeout_ms"] = RAIL_TIMEOUT_MS
        table.pop("recovery", None)  # a retry would free the latch before it had been seen
        table["paths"] = {"state": "state", "runtime": "run"}
        table["frames"] = {"path": pipe.name, "width": hud.WIDTH, "height": hud.HEIGHT}
        http_port = stack.enter_context(_reserved_port(HttpSettings().port))
        table["http"] = {"listen": f"{HOST}:{http_port}"}
        table.pop("mqtt", None)
        if with_broker:
            mqtt_port = stack.enter_context(_reserved_port(DEFAULT_PORTS["mqtt"]))
            url = f"mqtt://{HOST}:{mqtt_port}"
            table["mqtt"] = {"url": url, "protocol": "3.1.1", "telemetry_period_s": 1}
            table["mqtt"]["black_boxes"] = True
        board_file.write_text(HEADING + toml_text(table), encoding="utf-8")
        yield Stage(load_board(board_file, {}), board_file, pipe, folder / "log.jsonl")


@contextlib.contextmanager
def _reserved_port(usual: int) -> Iterator[int]:
    """The usual port, or any free one if that is taken."""
    with socket.socket(socket.AF_UNIX) as claim, socket.socket() as trial:
        trial.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            # The port is free for a moment before its server starts. This keeps other demos off.
            claim.bind(f"\0dmdd-demo-{usual}")
            trial.bind((HOST, usual))
        except OSError:
            trial.bind((HOST, 0))
        port: int = trial.getsockname()[1]
        trial.close()
        yield port


def toml_text(table: dict[str, Any]) -> str:
    lines = []
    for name, section in table.items():
        is_list = isinstance(section, list)
        for entry in section if is_list else [section]:
            lines.append(f"\n[[{name}]]" if is_list else f"\n[{name}]")
            lines += (f"{key} = {_toml_value(value)}" for key, value in entry.items())
    return "\n".join(lines) + "\n"


def _toml_value(value: Any) -> str:
    if isinstance(value, dict):
        pairs = ", ".join(f"{key} = {_toml_value(item)}" for key, item in value.items())
        return f"{{ {pairs} }}"
    if isinstance(value, list):
        return f"[{', '.join(map(_toml_value, value))}]"
    return json.dumps(value, ensure_ascii=False)
