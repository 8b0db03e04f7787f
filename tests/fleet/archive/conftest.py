import pytest

from tests.fleet.archive.desk import Desk
from tests.support.servers.postgres import Postgres


@pytest.fixture(scope="session")
def postgres(tmp_path_factory):
    with Postgres(tmp_path_factory.mktemp("archive")) as server:
        yield server


@pytest.fixture(params=["sqlite", "postgresql"])
def address(request, tmp_path, postgres):
    """Where no archive is yet, in each of the databases."""
    return str(tmp_path / "fleet.sqlite") if request.param == "sqlite" else postgres.new_database()


@pytest.fixture
def desk(address):
    with Desk(address) as desk:
        yield desk


@pytest.fixture
def file_desk(tmp_path):
    """For what is decided in Python, the same whatever the database."""
    with Desk(tmp_path / "fleet.sqlite") as desk:
        yield desk
