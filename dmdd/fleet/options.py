"""From the command line to a broker, a store and an archive. No error quotes a secret."""

import base64
import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from pydantic import SecretStr, ValidationError
from yarl import URL

from dmdd.errors import InputError, import_extra
from dmdd.files.text import read_text
from dmdd.fleet.broker.subscriber import Login
from dmdd.fleet.store.client import HEADERS, Endpoint
from dmdd.net import credentials
from dmdd.net.settings import BrokerSettings, HttpSettings
from dmdd.wire.payloads import check_device_id, check_topic_prefix

if TYPE_CHECKING:  # it needs the database's libraries
    from dmdd.fleet.archive.writer import Archive

HEADERS_LIMIT_BYTES = 65_536
RESERVED_HEADERS = {"content-length", "transfer-encoding", *map(str.lower, HEADERS)}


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
    cert_file: Path | None = None,
    key_file: Path | None = None,
    tenant: str | None = None,
    header: Sequence[str] = (),
    header_file: Path | None = None,
    proxy: str | None = None,
    proxy_password_file: Path | None = None,
) -> Endpoint:
    address = _url(url, "--remote-write must look like http://HOST:9090/api/v1/write")
    if token_file and (address.user or password_file):
        raise InputError("--store-token-file takes the place of a user name and password")
    if password_file and (address.password or not address.user):
        raise InputError("--store-password-file needs a URL like https://USER@HOST/api/v1/write")
    if key_file and not cert_file:
        raise InputError("--store-key-file needs --store-cert-file")
    if (ca_file or cert_file) and address.scheme != "https":
        flag = "--store-ca-file" if ca_file else "--store-cert-file"
        raise InputError(f"{flag} needs TLS: start --remote-write with https://")

    def headers() -> dict[str, str]:
        found = {"X-Scope-OrgID": _header_text(tenant, "--tenant")} if tenant else {}
        if token_file:
            token = _header_text(credentials.read_secret(token_file).strip(), str(token_file))
            found["Authorization"] = f"Bearer {token}"
        elif address.user:
            password = credentials.read_secret(password_file) if password_file else address.password
            pair = f"{address.user}:{password or ''}".encode()
            found["Authorization"] = f"Basic {base64.b64encode(pair).decode()}"
        _add_headers(found, header, "--store-header")
        if header_file:
            lines = read_text(credentials.locate(header_file), HEADERS_LIMIT_BYTES).split("\n")
            wanted = [line for line in map(str.strip, lines) if line and line[0] != "#"]
            if not wanted:  # as it may be for a moment, while it is replaced
                raise InputError(f"{header_file} holds no header")
            _add_headers(found, wanted, str(header_file))
        return found

    proxy_url = _proxy(proxy, proxy_password_file)
    headers(), proxy_url()  # a bad file is reported now, not at the first message
    tls = credentials.client_tls(ca_file, cert_file, key_file) if ca_file or cert_file else None
    return Endpoint(address.with_user(None), tls, headers, proxy_url)


def archive(address: str, password_file: Path | None) -> "Archive":
    import_extra("sqlalchemy", "fleet")
    from dmdd.fleet.archive.writer import Archive

    return Archive(address, password_file)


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


def topic_prefix(text: str) -> str:
    try:
        return check_topic_prefix(text)
    except ValueError as error:
        raise InputError(f"--topic-prefix {error}") from None


def _proxy(text: str | None, password_file: Path | None) -> Callable[[], URL | None]:
    shape = "--store-proxy must look like http://[USER@]HOST:PORT"
    url = None if text is None else _url(text, shape)
    if url and (url.path != "/" or url.query_string):
        raise InputError(shape)
    if not password_file:
        return lambda: url
    if not url or url.password or not url.user:
        raise InputError("--store-proxy-password-file needs --store-proxy http://USER@HOST:PORT")
    return lambda: url.with_password(credentials.read_secret(password_file))


def _add_headers(found: dict[str, str], lines: Sequence[str], source: str) -> None:
    for line in lines:
        if not (parts := re.fullmatch(r"\s*([\w.-]+)\s*:(.*)", line, re.ASCII | re.DOTALL)):
            raise InputError(f"{source}: a header must look like 'Name: value'")
        if parts[1].lower() in {*RESERVED_HEADERS, *map(str.lower, found)}:
            raise InputError(f"{source}: {parts[1]} is set already")
        found[parts[1]] = _header_text(parts[2].strip(), source)


def _url(text: str, shape: str) -> URL:
    try:
        url = URL(text.strip())
        (url.raw_host or "").encode("idna")
        sound = url.scheme in ("http", "https") and url.host and url.port
    except ValueError:
        sound = False
    if not sound:
        raise InputError(shape)
    return url


def _header_text(text: str, source: str) -> str:
    if not (text.isascii() and text.isprintable()):
        raise InputError(f"{source}: only printable ASCII can go in an HTTP header")
    return text


def _flag_error(flag: str, error: ValidationError) -> InputError:
    return InputError(f"{flag}: {error.errors()[0]['msg'].removeprefix('Value error, ')}")
