"""dmdd ingest"""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import click

from dmdd.errors import InputError


def _file_option(flag: str, text: str) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    return click.option(flag, metavar="FILE", type=click.Path(path_type=Path), help=text)


def _group(flags: dict[str, Any], start: str) -> dict[str, Any]:
    return {key.removeprefix(start): value for key, value in flags.items() if key.startswith(start)}


@click.command("ingest")
@click.option("--mqtt", required=True, metavar="URL", help="mqtt[s]://[USER@]HOST[:PORT]")
@click.option("--remote-write", metavar="URL", help="The store: http[s]://[USER@]HOST/PATH")
@click.option(
    "--archive", metavar="FILE|URL", help="An SQLite file, or postgresql://USER@HOST/NAME"
)
@click.option("--topic-prefix", default="", metavar="TEXT", help="As the vehicles have it.")
@click.option(
    "--group", default="dmdd", show_default=True, help="Copies in a group share the work."
)
@click.option("--solo", is_flag=True, help="Be the only copy: share nothing, and keep no roster.")
@click.option(
    "--sessions",
    metavar="N",
    type=click.IntRange(1, 32),
    default=1,
    help="Take telemetry on so many, if the broker allows each few messages in flight.",
)
@click.option("--listen", metavar="ADDRESS:PORT", help="Serve the bridge's own /metrics.")
@_file_option("--mqtt-password-file", "The password of the user in --mqtt.")
@_file_option("--mqtt-ca-file", "The authorities that may sign for the broker.")
@_file_option("--mqtt-cert-file", "The bridge's certificate, in PEM.")
@_file_option("--mqtt-key-file", "Its key, unless the certificate's file holds both.")
@_file_option("--archive-password-file", "The password of the user in --archive.")
@_file_option("--store-password-file", "The password of the user in --remote-write.")
@_file_option("--store-token-file", "A bearer token for the store.")
@_file_option("--store-ca-file", "The authorities that may sign for the store.")
@_file_option("--store-cert-file", "The bridge's certificate for the store, in PEM.")
@_file_option("--store-key-file", "Its key, unless the certificate's file holds both.")
@click.option("--store-header", multiple=True, metavar="'NAME: VALUE'", help="May be repeated.")
@_file_option("--store-header-file", "More headers, one to a line, for those that are secret.")
@click.option("--store-proxy", metavar="URL", help="http[s]://[USER@]HOST:PORT")
@_file_option("--store-proxy-password-file", "The password of the user in --store-proxy.")
@click.option("--tenant", metavar="ID", help="Sent as X-Scope-OrgID, for Mimir.")
def command(
    mqtt: str,
    remote_write: str | None,
    archive: str | None,
    archive_password_file: Path | None,
    topic_prefix: str,
    group: str,
    solo: bool,
    sessions: int,
    listen: str | None,
    tenant: str | None,
    **flags: Any,
) -> None:
    """Bridge a fleet's MQTT to a store and an archive.

    The store takes every reading, by Prometheus remote write. The archive keeps events, each
    vehicle's last state, and black boxes, for `dmdd fleet`. Give either or both: a message is
    acknowledged once each has it. For more throughput, or to survive the loss of one, run more
    copies with the same flags. The broker must speak MQTT 5.

    \b
    Examples:
      dmdd ingest --mqtt mqtt://127.0.0.1:1883 --remote-write http://127.0.0.1:9090/api/v1/write
      dmdd ingest --mqtt mqtt://127.0.0.1:1883 --archive fleet.sqlite
    """
    import asyncio

    from dmdd.fleet import options
    from dmdd.fleet.daemon import run
    from dmdd.system import log

    store_flags = {"tenant": tenant, **_group(flags, "store_")}
    if remote_write is None and archive is None:
        raise InputError("messages need somewhere to go: give --remote-write, --archive or both")
    if remote_write is None and any(store_flags.values()):
        raise InputError("--tenant and the --store flags need --remote-write")
    if archive is None and archive_password_file:
        raise InputError("--archive-password-file needs --archive")
    if solo and sessions > 1:
        raise InputError("--sessions share a subscription, so they do not go with --solo")
    work = partial(
        run,
        options.login(mqtt, **_group(flags, "mqtt_")),
        None if remote_write is None else options.endpoint(remote_write, **store_flags),
        None if archive is None else options.archive(archive, archive_password_file),
        None if listen is None else options.listener(listen),
        group=options.name("--group", group),
        prefix=options.topic_prefix(topic_prefix),
    )
    log.configure("ingest")
    asyncio.run(work(solo=solo, sessions=sessions))
