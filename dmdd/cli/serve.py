"""`dmdd serve`: the service."""

from pathlib import Path

import click

from dmdd.cli._options import config_option


@click.command("serve")
@config_option
def command(config: Path) -> None:
    """Run the service: landed duty, life record, MQTT, /metrics and the status page.

    It reads the guard's feed, and can neither reach a bus nor command the guard. Either may start
    first, and the service may stop at any time without the display blinking.

    \b
    Example:
      dmdd serve --config /etc/dmdd/board.toml
    """
    import asyncio

    from dmdd.board.load import load_board
    from dmdd.service.daemon import serve
    from dmdd.system import log

    board = load_board(config)
    log.configure("service")
    asyncio.run(serve(board))
