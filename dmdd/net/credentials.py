"""Reading a broker's password and certificates. Errors name the file and never quote it."""

import os
import ssl
from pathlib import Path
from typing import NoReturn

from dmdd.errors import InputError
from dmdd.files.text import read_text, unreadable
from dmdd.net.settings import BrokerSettings

PASSWORD_LIMIT_BYTES = 65_535  # MQTT's own
AUTHORITIES_LIMIT_BYTES = 4_000_000
DER_START = b"\x30\x82"  # a sequence with a two-byte length, which is no text's beginning


def password(settings: BrokerSettings) -> str | None:
    if settings.password_file is None:
        in_url = settings.broker.password
        return in_url.get_secret_value() if in_url else None
    return read_secret(settings.password_file)


def read_secret(path: Path) -> str:
    """The one line of a file or systemd credential, less the spaces around it."""
    path = locate(path)
    lines = [line for line in read_text(path, PASSWORD_LIMIT_BYTES).split("\n") if line.strip()]
    if len(lines) != 1:
        raise InputError(f"{path}: expected the secret on one line, and found {len(lines)} lines")
    return lines[0].strip()


def tls_context(settings: BrokerSettings) -> ssl.SSLContext | None:
    """Verifies the broker's certificate and name. No setting turns that off."""
    if not settings.broker.tls:
        return None
    return client_tls(settings.ca_file, settings.cert_file, settings.key_file)


def client_tls(
    ca_file: Path | None, cert_file: Path | None, key_file: Path | None
) -> ssl.SSLContext:
    context = _trusting(locate(ca_file)) if ca_file else ssl.create_default_context()
    if cert_file:
        _identify(context, locate(cert_file), locate(key_file or cert_file))
    return context


def _trusting(ca_file: Path) -> ssl.SSLContext:
    """Trusts this file's authorities alone. It may be DER, or PEM in any encoding."""
    authorities: bytes | str = _read(ca_file)
    if authorities[:2] != DER_START:
        authorities = read_text(ca_file, AUTHORITIES_LIMIT_BYTES).encode("ascii", "ignore").decode()
    try:
        # Never empty, which would mean the system's authorities.
        return ssl.create_default_context(cadata=authorities or "\n")
    except ssl.SSLError:
        raise InputError(f"{ca_file} holds no certificate, in PEM or DER") from None


def _identify(context: ssl.SSLContext, cert_file: Path, key_file: Path) -> None:
    def refuse_to_prompt() -> NoReturn:
        raise InputError(f"{key_file} is encrypted; give it as a systemd credential instead")

    try:
        context.load_cert_chain(cert_file, key_file, refuse_to_prompt)
    except OSError as error:
        for path in (cert_file, key_file):
            _read(path)  # OpenSSL does not say which one it could not open
        if getattr(error, "reason", None) == "KEY_VALUES_MISMATCH":
            raise InputError(f"{key_file} is not the key of {cert_file}") from None
        raise InputError(
            f"{cert_file} and {key_file} must be a certificate and its key, in PEM"
        ) from None


def _read(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(AUTHORITIES_LIMIT_BYTES)
    except OSError as error:
        raise unreadable(path, error) from None


def locate(path: Path) -> Path:
    """A bare name is a systemd credential, if the unit was given one by that name."""
    folder = os.environ.get("CREDENTIALS_DIRECTORY")
    if folder and path.parent == Path() and (credential := folder / path).exists():
        return credential
    return path
