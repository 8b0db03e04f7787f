import pytest

from dmdd.hardware.linux import LinuxPorts


@pytest.fixture
def ports():
    ports = LinuxPorts()
    yield ports
    ports.close()
