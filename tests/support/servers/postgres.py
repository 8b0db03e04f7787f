"""A real PostgreSQL on loopback."""

import itertools
import os
import pwd
import re
import shutil
import signal
import subprocess
import sysconfig
import tempfile
from pathlib import Path

import psycopg

from tests.support.install.fetch import POSTGRESQL_PROGRAMS, UNPACKED
from tests.support.servers.process import ServerProcess
from tests.support.tools import tool

USER, PASSWORD = "dmdd", "correct-horse"


class Postgres(ServerProcess):
    """It will not run as root, so root runs it as `nobody`, who cannot enter a test's folder."""

    def __init__(self, folder, *, durable=False):
        super().__init__(folder)
        self._numbers = itertools.count(1)
        self._home = Path(tempfile.mkdtemp(prefix="dmdd-postgres-"))
        become, program = [], tool
        if os.geteuid() == 0:
            nobody = pwd.getpwnam("nobody")
            os.chown(self._home, nobody.pw_uid, nobody.pw_gid)
            become = [tool("setpriv"), f"--reuid={nobody.pw_uid}", f"--regid={nobody.pw_gid}"]
            become.append("--clear-groups")
            if unpacked := max((UNPACKED / "usr").glob(POSTGRESQL_PROGRAMS), default=None):
                program = _copy_programs(unpacked, self._home).joinpath
                become += ["env", f"LD_LIBRARY_PATH={self._home / 'libraries'}"]
        data, secret = self._home / "data", self._home / "password"
        secret.write_text(PASSWORD)
        secret.chmod(0o644)
        initdb = [*become, program("initdb"), "-D", data, "-U", USER, f"--pwfile={secret}"]
        initdb += ["--auth=scram-sha-256", "--encoding=UTF8", "--locale=C", "--no-sync"]
        made = subprocess.run(initdb, cwd=self._home, capture_output=True, text=True)
        assert made.returncode == 0, made.stderr
        self.command = [*become, program("postgres"), "-D", data, "-h", "127.0.0.1", "-k", ""]
        self.command += ["-p", str(self.port), "--jit=off", f"--fsync={'on' if durable else 'off'}"]

    def __exit__(self, *_):
        self.stop()
        shutil.rmtree(self._home)

    def stop(self):
        if self.process:
            self.thaw()
            self.process.send_signal(signal.SIGINT)  # SIGTERM would wait for every client
            self.process.wait()
            self.process = None

    def url(self, database="postgres"):
        return f"postgresql://{USER}:{PASSWORD}@127.0.0.1:{self.port}/{database}"

    def new_database(self, options=""):
        """The URL of an empty one."""
        name = f"fleet{next(self._numbers)}"
        with psycopg.connect(self.url(), autocommit=True) as connection:
            connection.execute(f"CREATE DATABASE {name} {options}")
        return self.url(name)

    def _answers(self):
        try:
            psycopg.connect(self.url()).close()
        except psycopg.OperationalError:
            return False
        return True


def _copy_programs(programs, home):
    """The checkout may lie where only root can go. Returns the copy's folder of programs."""
    for part in ("usr/lib/postgresql", "usr/share/postgresql"):
        unused = shutil.ignore_patterns("bitcode", "man")
        shutil.copytree(UNPACKED / part, home / part, ignore=unused, ignore_dangling_symlinks=True)
    libraries = UNPACKED / "usr/lib" / sysconfig.get_config_var("MULTIARCH")
    needed = subprocess.check_output(
        ["ldd", programs / "initdb", programs / "postgres"],
        env={**os.environ, "LD_LIBRARY_PATH": str(libraries)},
        text=True,
    )
    (home / "libraries").mkdir()
    for name in re.findall(rf"=> {re.escape(str(libraries))}/(\S+)", needed):
        shutil.copy(libraries / name, home / "libraries")
    return home / programs.relative_to(UNPACKED)
