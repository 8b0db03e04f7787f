"""dmdd ingest"""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import click


def _file_option(flag: str, text: str) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    return click.option(flag, metavar="FILE", type=click.Path(path_type=Path), help=text)


@click.command("ingest")
@click.option("--mqtt", required=True, metavar="URL", help="mqtt[s]://[USER@]HOST[:PORT]")
@click.option("--remote-write", required=True, metavar="URL", help="http[s]://[USER@]HOST/PATH")
@click.option(
    "--group", default="dmdd", show_default=True, help="Copies in a group share the work."
)
@click.option("--solo", is_flag=True, help="Be the only copy: share nothing, and keep no roster.")
@click.option("--listen", metavar="ADDRESS:PORT", help="Serve the bridge's own /metrics.")
@_file_option("--mqtt-password-file", "The password of the user in --mqtt.")
@_file_option("--mqtt-ca-file", "The authorities that may sign for the broker.")
@_file_option("--mqtt-cert-file", "The bridge's certificate, in PEM.")
@_file_option("--mqtt-key-file", "Its key, unless the certificate's file holds both.")
@_file_option("--store-password-file", "The password of the user in --remote-write.")
@_file_option("--store-token-file", "A bearer token for the store.")
@_file_option("--store-ca-file", "The authorities that may sign for the store.")
@click.option("--tenant", metavar="ID", help="Sent as X-Scope-OrgID, for Mimir.")
def command(
    mqtt: str,
    remote_write: str,
    group: str,
    solo: bool,
    listen: str | None,
    mqtt_password_file: Path | None,
    mqtt_ca_file: Path | None,
    mqtt_cert_file: Path | None,
    mqtt_key_file: Path | None,
    store_password_file: Path | None,
    store_token_file: Path | None,
    store_ca_file: Path | None,
    tenant: str | None,
) -> None:
    """Bridge a fleet's MQTT to Prometheus remote write.

    A message is acknowledged once the store has it. For more throughput, or to survive the loss of
    one, run more copies with the same flags. The broker must speak MQTT 5.

    \b
    Example:
      dmdd ingest --mqtt mqtt://127.0.0.1:1883 --remote-write http://127.0.0.1:9090/api/v1/write
    """
    import asyncio

    from dmdd.fleet import options
    from dmdd.fleet.daemon import run
    from dmdd.system import log

    login = options.login(
        mqtt,
        password_file=mqtt_password_file,
        ca_file=mqtt_ca_file,
        cert_file=mqtt_cert_file,
        key_file=mqtt_key_file,
    )
    endpoint = options.endpoint(
        remote_write,
        password_file=store_password_file,
        token_file=store_token_file,
        ca_file=store_ca_file,
        tenant=tenant,
    )
    group = options.name("--group", group)
    metrics = None if listen is None else options.listener(listen)
    log.configure("ingest")
    asyncio.run(run(login, endpoint, group, metrics, solo=solo))
