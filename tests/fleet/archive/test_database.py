"""Opening an archive, sharing it, losing it, and the samples of each version."""

import json
import random
import shutil
import sqlite3
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager

import psycopg
import pytest
from sqlalchemy import inspect

from dmdd.errors import DmddError, InputError
from dmdd.fleet.archive import dead_letters, schema
from dmdd.fleet.archive.database import Database
from dmdd.fleet.archive.writer import Archive, Arrival, Unavailable
from tests.fleet.archive.desk import BOX, NOW, Desk, Run, arrival, fleet, pieces
from tests.support.servers.postgres import PASSWORD
from tests.support.tools import ROOT
from tests.support.waiting import free_port

SAMPLE = ROOT / "tests/samples/archive-v1"
COPIES = 4


def test_copies_that_start_and_write_together_lose_nothing_and_never_deadlock(address, monkeypatch):
    monkeypatch.setattr(dead_letters, "KEPT_IN_ALL", 10)
    devices, sent = [f"hud-{number}" for number in range(20)], []
    for device in devices:
        guard, service = Run("guard", device=device), Run("service", device=device)
        made = [service.telemetry(at, skipped=0, labels={"at": str(at)}) for at in range(8)]
        made += [guard.enters(1, "running"), guard.fault(60), *pieces(device=device)]
        sent += [*map(arrival, made), Arrival(f"{device}/events", b"?", NOW)]
    together = threading.Barrier(COPIES)

    def copy(seed):
        mine = random.Random(seed).sample(sent, len(sent))
        with closing(Archive(address)) as archive:
            together.wait()
            archive.open()
            for at in range(0, len(mine), 30):
                batch = mine[at : at + 30]
                verdicts = archive.keep(batch)
                archive.announce([a for a, v in zip(batch, verdicts, strict=True) if v.news])

    with ThreadPoolExecutor(COPIES) as pool:
        list(pool.map(copy, range(COPIES)))
    desk = Desk(address)
    vehicles = desk.ask("status", "--label", "at=7")["vehicles"]
    assert [(v["state"], v["missing"]) for v in vehicles] == [("fault", 0)] * len(devices)
    assert (len(desk.events()), len(desk.boxes()), len(desk.refused())) == (40, 20, 10)


def test_a_server_that_is_down_is_unavailable_and_is_used_again_when_it_is_back(postgres):
    fault = Run("guard").fault(60)
    with Desk(postgres.new_database()) as desk:
        postgres.stop()
        try:
            with pytest.raises(Unavailable):
                desk.send(fault)
        finally:
            postgres.start()
        assert desk.send(fault)[0].news


def test_a_file_that_another_has_locked_is_unavailable(tmp_path, monkeypatch):
    monkeypatch.setattr("dmdd.fleet.archive.address.PATIENCE_S", 0)
    with Desk(tmp_path / "fleet") as desk, closing(sqlite3.connect(desk.address)) as other:
        other.execute("BEGIN IMMEDIATE")
        with pytest.raises(Unavailable, match="locked"):
            desk.send(Run("guard").fault(60))
        assert desk.events() == []  # a reader does not wait


def test_what_waiting_cannot_mend_is_not_called_unavailable(postgres):
    latin = postgres.new_database("ENCODING LATIN1 TEMPLATE template0")
    for url, cause in (
        (postgres.url("absent"), "does not exist"),
        (postgres.url().replace(PASSWORD, "wrong"), "authentication failed"),
        (latin, "UTF8"),
    ):
        with pytest.raises(DmddError, match=cause) as raised, closing(Archive(url)) as archive:
            archive.open()
        assert not isinstance(raised.value, Unavailable)


@pytest.mark.parametrize(
    "form",
    [
        "postgresql://dmdd:SECRET@{host}/fleet",
        "POSTGRES://{host}/fleet?password=SECRET",
        "postgresql://dmdd:a@SECRET@{host}/fleet",
        "postgresql://dmdd:SECRET/SECRET@{host}/fleet",
        "postgresql://dmdd:12/SECRET@{host}/fleet",
        "postgresql://dmdd:SECRET%zz@{host}/fleet",
        "postgresql://dmdd:SECRET@[{host}/fleet",
        "postgresql://dmdd:SECRET@{host}/fleet?colour=red",
        "postgresql:/dmdd:SECRET@{host}/fleet",
        "dmdd:SECRET@{host}/fleet",
        "mysql://dmdd:SECRET@{host}/fleet",
        "host=127.0.0.1 password=SECRET",
    ],
)
def test_no_message_shows_a_password(form):
    done = fleet("status", "--archive", form.format(host=f"127.0.0.1:{free_port()}"))
    assert done.exit_code and done.stderr.startswith("dmdd: ") and "SECRET" not in done.output


def test_the_password_may_come_from_a_file(postgres, tmp_path):
    (tmp_path / "secret").write_text(PASSWORD + "\r\n", encoding="utf-16")
    with Desk(postgres.new_database()) as desk:
        bare = desk.address.replace(f":{PASSWORD}", "")
        assert str(desk.archive) == bare
    done = fleet("status", "--archive", bare, "--archive-password-file", tmp_path / "secret")
    assert done.stdout == "No vehicle matches.\n"


def test_a_question_makes_no_archive(address, tmp_path):
    done = fleet("events", "--archive", address)
    assert done.exit_code == 2 and "archive" in done.stderr
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("other", ["outbox-v1/outbox.sqlite", "latch-v1/latch.json"])
def test_a_file_of_another_kind_is_refused_and_left_as_it_is(tmp_path, other):
    path = shutil.copy(SAMPLE.parent / other, tmp_path)
    with pytest.raises(InputError, match="not a dmdd archive"), closing(Archive(path)) as archive:
        archive.open()
    assert (tmp_path / path).read_bytes() == (SAMPLE.parent / other).read_bytes()


def test_a_later_version_is_refused(desk):
    desk.sql(f"UPDATE dmdd_archive SET version = {schema.VERSION + 1}")
    with pytest.raises(InputError, match="use a newer dmdd"):
        desk.archive.open()
    assert "use a newer dmdd" in desk.run("status").stderr


def test_the_sample_of_version_1_opens_whole_and_takes_more(address, tmp_path):
    if "://" in address:
        with psycopg.connect(address) as connection:
            connection.execute((SAMPLE / "postgresql.sql").read_text("utf-8"))
    else:
        shutil.copy(SAMPLE / "archive.sqlite", address)
    with Desk(address) as desk, closing(Database(address)) as database:
        for question, answer in json.loads((SAMPLE / "content.json").read_text()).items():
            assert desk.ask(*question.split()) == answer
        desk.run("black-box", "--output", tmp_path / "box")
        assert (tmp_path / "box").read_bytes() == BOX

        desk.send(Run("earlier", NOW - 10**6).telemetry(1), Run("guard").event(0, "start"))
        assert (desk.vehicle()["state"], desk.vehicle()["missing"]) == ("fault", 0)
        with database.reading() as connection:  # or a table has changed with no migration
            for table in schema.metadata.sorted_tables:
                found = inspect(connection).get_columns(table.name)
                assert [column["name"] for column in found] == table.columns.keys()


def test_opening_a_new_file_waits_for_a_copy_that_is_already_writing(tmp_path, monkeypatch):
    file, writing = tmp_path / "fleet.sqlite", Database.writing

    @contextmanager
    def then_another_writes(database):
        with writing(database) as connection:
            yield connection
        other.execute("BEGIN IMMEDIATE")

    monkeypatch.setattr(Database, "writing", then_another_writes)
    monkeypatch.setattr("time.sleep", lambda _: other.rollback())
    with closing(sqlite3.connect(file)) as other, closing(Archive(str(file))) as archive:
        archive.open()
        other.execute("SELECT * FROM vehicles")
        assert other.execute("PRAGMA journal_mode").fetchone() == ("wal",)
