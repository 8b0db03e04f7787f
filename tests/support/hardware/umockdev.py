"""Emulated I2C and SPI nodes, with the simulator's chip models behind them."""

import errno
import json
import os
import subprocess
import tempfile
import threading
from pathlib import Path

from tests.support.tools import tool

HOST = Path(__file__).with_name("umockdev_host.py")


class EmulatedBuses:
    """A process started with `environment` finds /dev/i2c-1 and /dev/spidev0.0."""

    def __init__(self):
        self.i2c = {}  # models, by address
        self.spi = None
        self.held_by_kernel = set()
        self.interfere = lambda request: None  # may answer in a chip's place
        self.requests = []
        self.errors = []

    def __enter__(self):
        # A short path, because sockets go in it.
        self._scratch = tempfile.TemporaryDirectory(prefix="um")
        self._host = subprocess.Popen(
            # -P: this folder's own files must not shadow Debian's modules.
            [tool("umockdev-wrapper"), "/usr/bin/python3", "-P", HOST],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
            env={**os.environ, "TMPDIR": self._scratch.name},
        )
        self.environment = {**os.environ, **json.loads(self._host.stdout.readline())}
        self._server = threading.Thread(target=self._serve, daemon=True)
        self._server.start()
        return self

    def __exit__(self, *_):
        self._host.kill()
        self._server.join()
        self._host.communicate()
        self._scratch.cleanup()
        assert not self.errors

    def _serve(self):
        for line in self._host.stdout:
            request = json.loads(line)
            self.requests.append(request)
            try:
                answer = self.interfere(request) or {"reply": (self._answer(request) or b"").hex()}
            except OSError as error:
                answer = {"errno": error.errno}
            except Exception as error:  # such as malformed traffic
                self.errors.append(error)
                answer = {"errno": errno.EPROTO}
            try:
                os.write(self._host.stdin.fileno(), f"{json.dumps(answer)}\n".encode())
            except BrokenPipeError:
                return

    def _answer(self, request):
        call, data = request["call"], bytes.fromhex(request.get("data", ""))
        assert call != "force", "an address was forced"
        if call == "transfer":
            return self.spi.transfer(data)
        if call == "claim":
            if request["address"] in self.held_by_kernel:
                raise OSError(errno.EBUSY, "")
            return None
        if request["address"] not in self.i2c:
            raise OSError(errno.EREMOTEIO, "")
        register = [request["register"]] if "register" in request else []
        return getattr(self.i2c[request["address"]], call)(*register, request.get("length", data))
