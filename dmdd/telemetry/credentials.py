"""Reading a broker's password and certificates. Errors name the file and never quote it."""

import os
import ssl
from pathlib import Path
from typing import NoReturn

from dmdd.board.service import MqttSettings
from dmdd.errors import InputError
from dmdd.textfile import read_text

PASSWORD_LIMIT_BYTES = 65_535  # MQTT's own


def password(settings: MqttSettings) -> str | None:
    if settings.password_file is None:
        in_url = settings.broker.password
        return in_url.get_secret_value() if in_url else None
    path = _locate(settings.password_file)
    lines = [line for line in read_text(path, PASSWORD_LIMIT_BYTES).split("\n") if line.strip()]
    if len(lines) != 1:
        raise InputError(f"{path}: expected the password on one line, and found {len(lines)} lines")
    return lines[0]


def tls_context(settings: MqttSettings) -> ssl.SSLContext | None:
    """Verifies the broker's certificate and name. No setting turns that off."""
    if not settings.broker.tls:
        return None
    ca_file = settings.ca_file and _locate(settings.ca_file)
    try:
        context = ssl.create_default_context(cafile=ca_file)
    except OSError as error:
        raise InputError(f"mqtt.ca_file {ca_file}: {error.strerror}") from None
    if settings.cert_file:
        cert_file = _locate(settings.cert_file)
        key_file = _locate(settings.key_file or settings.cert_file)

        def refuse_to_prompt() -> NoReturn:
            raise InputError(f"{key_file} is encrypted; give it as a systemd credential instead")

        try:
            context.load_cert_chain(cert_file, key_file, refuse_to_prompt)
        except OSError as error:
            raise InputError(
                f"mqtt.cert_file {cert_file} with key {key_file}: {error.strerror}"
            ) from None
    return context


def _locate(path: Path) -> Path:
    """A bare name is a systemd credential, if the unit was given one by that name."""
    folder = os.environ.get("CREDENTIALS_DIRECTORY")
    if folder and path.parent == Path() and (credential := folder / path).exists():
        return credential
    return path
