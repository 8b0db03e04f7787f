"""What the real servers share: a port, a folder, a log and a process."""

import signal
import subprocess

from tests.support.waiting import free_port, wait_for


class ServerProcess:
    """Keeps its port and its folder across `stop()` and `start()`.

    A subclass sets `command`, and says in `_answers()` whether the server is ready.
    """

    def __init__(self, folder):
        self.port = free_port()
        self.folder = folder / f"{type(self).__name__.lower()}-{self.port}"
        self.folder.mkdir(parents=True)
        self.log = self.folder / "log"
        self.command = []
        self.process = None

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.stop()

    def start(self):
        with self.log.open("ab") as log:
            self.process = subprocess.Popen(self.command, stdout=log, stderr=log)
        wait_for(self._ready, f"{type(self).__name__} to be ready")

    def stop(self):
        if self.process:
            self.thaw()
            self.process.terminate()
            self.process.wait()
            self.process = None

    def restart(self):
        self.stop()
        self.start()

    def freeze(self):
        """Connections stay open and the kernel takes more, but nothing is answered."""
        self.process.send_signal(signal.SIGSTOP)

    def thaw(self):
        self.process.send_signal(signal.SIGCONT)

    def _ready(self):
        assert self.process.poll() is None, self.log.read_text()
        return self._answers()

    def _answers(self):
        raise NotImplementedError
