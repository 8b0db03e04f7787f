import pytest

from tests.support.install.distribution import Environment, build


@pytest.fixture(scope="session")
def built(tmp_path_factory):
    return build(tmp_path_factory.mktemp("built"))


@pytest.fixture(scope="session")
def base(built, tmp_path_factory):
    """With no extra."""
    return Environment.fresh(tmp_path_factory.mktemp("base"), built.python, built.wheel)
