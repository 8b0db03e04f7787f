"""From the command line to a broker login and a store endpoint. No error quotes a secret."""

import base64
import ssl
from pathlib import Path

from pydantic import SecretStr, ValidationError
from yarl import URL

from dmdd.errors import InputError
from dmdd.fleet.broker.subscriber import Login
from dmdd.fleet.store.client import Endpoint
from dmdd.net import credentials
from dmdd.net.settings import BrokerSettings, HttpSettings
from dmdd.wire.payloads import check_device_id


def login(url: str, **files: Path | None) -> Login:
    """`files` are those of the board file's [mqtt] table."""
    try:
        settings = BrokerSettings.model_validate({"url": SecretStr(url), **files})
    except ValidationError as error:
        raise _flag_error("--mqtt", error) from None
    return Login(settings.broker, credentials.tls_context(settings), credentials.password(settings))


def endpoint(
    url: str,
    *,
    password_file: Path | None = None,
    token_file: Path | None = None,
    ca_file: Path | None = None,
    tenant: str | None = None,
) -> Endpoint:
    address = _store_url(url)
    if token_file and (address.user or password_file):
        raise InputError("--store-token-file takes the place of a user name and password")
    if password_file and (address.password or not address.user):
        raise InputError("--store-password-file needs a URL like https://USER@HOST/api/v1/write")
    if ca_file and address.scheme != "https":
        raise InputError("--store-ca-file needs TLS: start --remote-write with https://")

    def headers() -> dict[str, str]:
        found = {"X-Scope-OrgID": _header_text(tenant, "--tenant")} if tenant else {}
        if token_file:
            token = _header_text(credentials.read_secret(token_file).strip(), str(token_file))
            found["Authorization"] = f"Bearer {token}"
        elif address.user:
            password = credentials.read_secret(password_file) if password_file else address.password
            pair = f"{address.user}:{password or ''}".encode()
            found["Authorization"] = f"Basic {base64.b64encode(pair).decode()}"
        return found

    headers()  # a bad file is reported now, not at the first message
    try:
        tls = ssl.create_default_context(cafile=ca_file) if ca_file else None
    except OSError as error:
        raise InputError(f"--store-ca-file {ca_file}: {error.strerror}") from None
    return Endpoint(address.with_user(None), tls, headers)


def listener(address: str) -> HttpSettings:
    try:
        return HttpSettings.model_validate({"listen": address})
    except ValidationError as error:
        raise _flag_error("--listen", error) from None


def name(flag: str, text: str) -> str:
    try:
        return check_device_id(text)
    except ValueError as error:
        raise InputError(f"{flag} {error}") from None


def _store_url(text: str) -> URL:
    try:
        url = URL(text.strip())
        (url.raw_host or "").encode("idna")
        sound = url.scheme in ("http", "https") and url.host and url.port
    except ValueError:
        sound = False
    if not sound:
        raise InputError("--remote-write must look like http://HOST:9090/api/v1/write")
    return url


def _header_text(text: str, source: str) -> str:
    if not (text.isascii() and text.isprintable()):
        raise InputError(f"{source}: only printable ASCII can go in an HTTP header")
    return text


def _flag_error(flag: str, error: ValidationError) -> InputError:
    return InputError(f"{flag}: {error.errors()[0]['msg'].removeprefix('Value error, ')}")
