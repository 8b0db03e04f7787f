"""A real HTTP proxy and a real SOCKS5 proxy on loopback, each with a login."""

import socket

from tests.support.servers.process import ServerProcess
from tests.support.tools import tool

USER, PASSWORD = "car", "s3cret"


class _Proxy(ServerProcess):
    def _answers(self):
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0


class Tinyproxy(_Proxy):
    scheme = "http"

    def __init__(self, folder):
        super().__init__(folder)
        settings = f"Port {self.port}\nListen 127.0.0.1\nBasicAuth {USER} {PASSWORD}\n"
        (self.folder / "conf").write_text(f"{settings}MaxClients 20\nTimeout 600\n")
        self.command = [tool("tinyproxy"), "-d", "-c", self.folder / "conf"]


class Microsocks(_Proxy):
    scheme = "socks5"

    def __init__(self, folder):
        super().__init__(folder)
        login = ["-u", USER, "-P", PASSWORD]
        self.command = [tool("microsocks"), "-i", "127.0.0.1", "-p", str(self.port), *login]
