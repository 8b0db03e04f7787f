"""The package as users get it, and the Pythons to install it with."""

import os
import shutil
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

from tests.support.tools import ROOT

PIP_INSTALL = ["-m", "pip", "install", "--quiet", "--constraint", str(ROOT / "constraints.txt")]


class Distribution(NamedTuple):
    source: Path
    sdist: Path
    wheel: Path  # built from the sdist
    python: str  # the one that the wheel is for


class Environment:
    def __init__(self, folder):
        self.folder = folder
        self.bin = folder / "venv/bin"

    @classmethod
    def fresh(cls, folder, python, requirement):
        run(python, "-m", "venv", folder / "venv")
        environment = cls(folder)
        environment.install(requirement)
        return environment

    def install(self, *arguments):
        run(self.bin / "python", *PIP_INSTALL, *arguments)

    def dmdd(self, *arguments, **options):
        return run(self.bin / "dmdd", *arguments, cwd=self.folder, **options)

    def python(self, code):
        return run(self.bin / "python", "-c", code).stdout.strip()


def run(*command, check=True, **options):
    """Run a command with no way back into the checkout. A failure shows its output."""
    environment = {name: text for name, text in os.environ.items() if name != "PYTHONPATH"}
    done = subprocess.run(
        [str(word) for word in command],
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        env=environment | options.pop("env", {}),
        **{"cwd": "/", **options},
    )
    assert not (check and done.returncode), f"{done.args}:\n{done.stdout}{done.stderr}"
    return done


def build(folder, python=sys.executable):
    """Build from a copy, so that nothing left in the checkout can stand in for a missing file."""
    source, dist = folder / "source", folder / "dist"
    left_out = shutil.ignore_patterns(".*", "__pycache__", "*.egg-info", "*.so", "build", "dist")
    shutil.copytree(ROOT, source, symlinks=True, ignore=left_out)
    run(sys.executable, "-m", "build", "--sdist", "--outdir", dist, source)
    (sdist,) = dist.glob("*.tar.gz")
    return Distribution(source, sdist, build_wheel(sdist, dist, python), python)


def build_wheel(sdist, folder, python, **options):
    pip = [sys.executable, "-m", "pip", "--python", python]
    run(*pip, "wheel", "--quiet", "--no-deps", "--wheel-dir", folder, sdist, **options)
    (wheel,) = folder.glob("*.whl")
    return wheel


def find_python(version):
    """A Python such as "3.12": this one, or one from PATH, pyenv or uv."""
    pyenv = Path(os.environ.get("PYENV_ROOT", "~/.pyenv")).expanduser()
    uv = Path("~/.local/share/uv/python").expanduser()
    candidates = [
        sys.executable,
        shutil.which(f"python{version}"),
        *pyenv.glob(f"versions/{version}.*/bin/python"),
        *uv.glob(f"cpython-{version}.*/bin/python3"),
    ]
    for python in filter(None, candidates):
        # A pyenv shim is on PATH even for a version that it will not run.
        probe = "import ensurepip, sys; print('%d.%d' % sys.version_info[:2])"
        if run(python, "-c", probe, check=False).stdout.strip() == version:
            return python
    raise AssertionError(f"Python {version} is missing; install it on PATH, or with pyenv or uv")
