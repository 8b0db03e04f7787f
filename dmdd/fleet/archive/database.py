"""Transactions on an archive, and all that differs between SQLite and PostgreSQL in them."""

import contextlib
import importlib
import os
import re
import time
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from sqlalchemy import Connection, Table, exc, func, inspect, select

from dmdd.errors import DmddError, InputError
from dmdd.fleet.archive import schema
from dmdd.fleet.archive.address import PATIENCE_S, locate

if TYPE_CHECKING:  # each is slow to import, and only one is needed
    from sqlalchemy.dialects import postgresql, sqlite

_CREATION_LOCK = int.from_bytes(b"dmdd")
# Waiting mends none of these. libpq gives no code for a failure to connect, only the words.
_LASTING = re.compile(
    r"authentication failed|no password supplied|pg_hba\.conf|(role|database) \".*\" does not exist"
    r"|permission denied for|certificate|unable to open database|readonly database|malformed"
)


class Unavailable(DmddError):
    """The database is down, busy or full. Nothing was written, and a later try may succeed."""


def upsert(connection: Connection, table: Table) -> "postgresql.Insert | sqlite.Insert":
    """An INSERT that takes ON CONFLICT."""
    dialect = importlib.import_module(f"sqlalchemy.dialects.{connection.dialect.name}")
    return dialect.insert(table)  # type: ignore[no-any-return]


class Database:
    def __init__(self, address: str, password_file: Path | None = None) -> None:
        self._shown, self._engine, self._path = locate(address, password_file)

    def __str__(self) -> str:
        return self._shown

    def close(self) -> None:
        self._engine.dispose()

    def create(self) -> None:
        """Make the tables, unless they are there. Any number of processes may do this at once."""
        if self._path and not os.path.isdir(self._path.parent):
            raise InputError(f"--archive: there is no folder {self._path.parent}")
        with self.writing() as connection:
            if not self._path:
                connection.execute(select(func.pg_advisory_xact_lock(_CREATION_LOCK)))
                if connection.scalar(select(func.current_setting("server_encoding"))) != "UTF8":
                    raise InputError(f"{self} must be created with the encoding UTF8")
            found = set(inspect(connection).get_table_names())
            # A server's database may be shared, but a file with other tables is another's file.
            if not (found if self._path else found & set(schema.metadata.tables)):
                schema.metadata.create_all(connection, checkfirst=False)
                connection.execute(schema.about.insert().values(version=schema.VERSION))
            self._check_version(connection)
        if self._path:
            self._write_ahead()

    def check(self) -> None:
        """Make sure that there is an archive, without making one."""
        if self._path and not os.path.isfile(self._path):
            raise InputError(f"there is no archive at {self}; `dmdd ingest --archive` makes one")
        with self.reading() as connection:
            self._check_version(connection)

    @contextlib.contextmanager
    def reading(self) -> Iterator[Connection]:
        try:
            with self._engine.connect() as connection:
                yield connection
        except exc.TimeoutError:
            raise Unavailable(f"the archive {self} has no connection to spare") from None
        except exc.DBAPIError as error:
            raise self._explained(error) from None

    @contextlib.contextmanager
    def writing(self) -> Iterator[Connection]:
        with self.reading() as connection, connection.begin():
            if self._path:
                connection.exec_driver_sql("BEGIN IMMEDIATE")
            else:
                # A copy that hangs while it holds its vehicles must not hold up the others.
                limits = ("lock_timeout", "idle_in_transaction_session_timeout")
                patience = f"{PATIENCE_S}s"
                connection.execute(select(*(func.set_config(n, patience, True) for n in limits)))
            yield connection

    def _write_ahead(self) -> None:
        """So that readers block no writer. For this one change, SQLite waits for no lock itself."""
        give_up_s = time.monotonic() + PATIENCE_S
        while True:
            try:
                with self.reading() as connection:
                    connection.exec_driver_sql("PRAGMA journal_mode = WAL")
                return
            except Unavailable:
                if time.monotonic() > give_up_s:
                    raise
                time.sleep(0.05)

    def _check_version(self, connection: Connection) -> None:
        known = inspect(connection).has_table(schema.about.name)
        version = connection.scalar(select(schema.about.c.version)) if known else None
        if not isinstance(version, int):
            raise InputError(f"{self} is not a dmdd archive")
        if version > schema.VERSION:
            raise InputError(f"the archive {self} has version {version}: use a newer dmdd")

    def _explained(self, error: exc.DBAPIError) -> DmddError:
        cause = str(error.orig).partition("\n")[0]
        if cause == "file is not a database":
            return InputError(f"{self} is not a dmdd archive")
        # A server that has just become a standby answers with an internal error.
        passing = error.connection_invalidated or isinstance(
            error, exc.OperationalError | exc.InterfaceError | exc.InternalError
        )
        kind = Unavailable if passing and not _LASTING.search(cause) else DmddError
        return kind(f"the archive {self}: {cause}")
