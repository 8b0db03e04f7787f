"""From `--archive` to an engine. No error quotes the address, which may hold a password."""

import re
import sqlite3
from pathlib import Path
from typing import Any, NamedTuple

from sqlalchemy import Engine, QueuePool, create_engine

from dmdd.errors import InputError, import_extra

PATIENCE_S = 30  # for a lock, and for a server that has gone quiet
_FORMS = "--archive must be a file's path, or postgresql://[USER@]HOST[:PORT]/DATABASE"
_POSTGRESQL_DEFAULTS = {
    "application_name": "dmdd",
    "connect_timeout": 10,
    "keepalives_idle": PATIENCE_S,
    "tcp_user_timeout": PATIENCE_S * 1000,
}


class Address(NamedTuple):
    shown: str
    engine: Engine
    path: Path | None = None


def locate(text: str, password_file: Path | None) -> Address:
    if url := re.fullmatch(r"\s*postgres(?:ql)?://(.*?)\s*", text, re.IGNORECASE | re.DOTALL):
        return _postgresql(f"postgresql://{url[1]}", password_file)
    if not text.strip() or re.search(r"://|^[\w+]+:(/|.*@)|password\s*=", text):
        raise InputError(_FORMS)
    if password_file:
        raise InputError("--archive-password-file goes with postgresql://, not with a file")
    return _sqlite(Path(text))


def _sqlite(path: Path) -> Address:
    def connect() -> sqlite3.Connection:
        # With no isolation level, the driver leaves it to `Database` to begin a transaction.
        connection = sqlite3.connect(
            path.absolute(), PATIENCE_S, isolation_level=None, check_same_thread=False
        )
        connection.execute("PRAGMA foreign_keys = ON")
        connection.execute("PRAGMA synchronous = FULL")  # the broker forgets what we acknowledge
        return connection

    return Address(
        str(path), create_engine("sqlite://", creator=connect, poolclass=QueuePool), path
    )


def _postgresql(url: str, password_file: Path | None) -> Address:
    psycopg = import_extra("psycopg", "fleet")
    try:
        given = psycopg.conninfo.conninfo_to_dict(url)
    except (psycopg.Error, ValueError):
        given = None
    user, host, port, name = ((given or {}).get(k, "") for k in ("user", "host", "port", "dbname"))
    # A bare @ or / in a password makes libpq take a part of it for something that errors quote.
    if given is None or "@" in host + name or not re.fullmatch(r"[\d,]*", port):
        raise InputError(f"{_FORMS}. In a password, write @ as %40, / as %2F and % as %25")

    def settings() -> dict[str, Any]:
        """The file is read for each connection, so the password can change while we run."""
        secret = {"password": _password(password_file)} if password_file else {}
        return {**_POSTGRESQL_DEFAULTS, **given, **secret, "client_encoding": "utf8"}

    settings()  # a bad file is reported now
    engine = create_engine(
        "postgresql+psycopg://",
        creator=lambda: psycopg.connect(**settings()),
        isolation_level="READ COMMITTED",
        pool_pre_ping=True,
    )
    shown = f"postgresql://{user and user + '@'}{host}{port and ':' + port}/{name}"
    return Address(shown, engine)


def _password(file: Path) -> str:
    from dmdd.net.credentials import read_secret  # slow to import, and seldom needed

    return read_secret(file)
