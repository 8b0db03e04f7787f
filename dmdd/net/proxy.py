"""The address of a proxy that opens TCP connections for us: by HTTP's CONNECT, or by SOCKS5."""

from typing import NamedTuple, Self
from urllib.parse import unquote

from pydantic import SecretStr

from dmdd.net.settings import host_port, split_url

DEFAULT_PORTS = {"http": 80, "socks5": 1080}


class Proxy(NamedTuple):
    """As text, it has no user name or password."""

    scheme: str
    host: str
    port: int
    username: str | None
    password: SecretStr | None

    @classmethod
    def parse(cls, url: str) -> Self:
        shape = (
            "must look like http://HOST:PORT or socks5://HOST:PORT, "
            "with any / ? # in a password %-escaped"
        )
        parts, host, port = split_url(url, shape)
        scheme = "socks5" if parts.scheme == "socks5h" else parts.scheme  # curl's name for the same
        rest = parts.path.strip("/") or parts.query or parts.fragment
        if scheme not in DEFAULT_PORTS or not host or " " in host or port == 0 or rest:
            raise ValueError(shape)
        return cls(
            scheme=scheme,
            host=host,
            port=port or DEFAULT_PORTS[scheme],
            username=unquote(parts.username) if parts.username else None,
            password=SecretStr(unquote(parts.password)) if parts.password else None,
        )

    def with_password(self, password: str) -> Self:
        return self._replace(password=SecretStr(password))

    def __str__(self) -> str:
        return f"{self.scheme}://{host_port(self.host, self.port)}"
