"""Debian packages unpacked into a folder.

This takes no root and runs no maintainer script, so it installs nothing and enables no service.
The mirrors, keys and proxies are those of the machine's own apt.
"""

import shutil
import subprocess
from pathlib import Path

# Linked to their twins in /usr, as on any current Debian.
MERGED = ("bin", "sbin", "lib", "lib64")


class Apt:
    """An apt with lists and downloads of its own, in `folder`."""

    def __init__(self, folder):
        self._folder = Path(folder).absolute()
        self._archives = self._folder / "archives"
        for name in ("lists/partial", "archives/partial"):
            (self._folder / name).mkdir(parents=True, exist_ok=True)
        # One dead source must not stop the rest. A package that it held is named later.
        self._run("apt-get", "update", check=False)

    def knows(self, package):
        return bool(self._run("apt-cache", "show", package, check=False))

    def depends(self, package):
        lines = self._run("apt-cache", "depends", "--important", package).splitlines()
        return [line.split()[-1] for line in lines if "Depends:" in line]

    def download(self, *packages):
        """The packages alone."""
        self._empty_archives()
        self._run("apt-get", "download", *packages)
        return sorted(self._archives.glob("*.deb"))

    def download_with_dependencies(self, *packages, whole_system=False):
        """The packages with what this machine lacks for them, or with all that they need."""
        self._empty_archives()
        flags = ["--download-only", "--yes", "--no-install-recommends"]
        if whole_system:
            flags.append("-oDir::State::status=/dev/null")
        self._run("apt-get", "install", *flags, *packages)
        return sorted(self._archives.glob("*.deb"))

    def close(self):
        shutil.rmtree(self._folder)

    def _empty_archives(self):
        for old in self._archives.glob("*.deb"):
            old.unlink()

    def _run(self, program, *arguments, check=True):
        options = {
            "Dir::State::lists": self._folder / "lists",
            "Dir::Cache": self._folder,
            "Dir::Cache::archives": self._archives,
            "Dir::Cache::pkgcache": "pkgcache.bin",
            "Debug::NoLocking": "true",
            "Acquire::Retries": 5,
        }
        done = subprocess.run(
            [program, "-q", *(f"-o{key}={value}" for key, value in options.items()), *arguments],
            cwd=self._archives,
            capture_output=True,
            text=True,
        )
        if check and done.returncode:
            raise OSError(f"{program} {' '.join(arguments)} failed:\n{done.stdout}{done.stderr}")
        return done.stdout


def unpack(archives, root):
    for name in MERGED:
        (root / "usr" / name).mkdir(parents=True, exist_ok=True)
        if not (root / name).is_symlink():
            (root / name).symlink_to(f"usr/{name}")
    extract = ["tar", "-x", "--keep-directory-symlink", "--no-same-owner", "-C", root]
    for archive in archives:
        with subprocess.Popen(
            ["dpkg-deb", "--fsys-tarfile", archive], stdout=subprocess.PIPE
        ) as deb:
            subprocess.run(extract, stdin=deb.stdout, check=True)
        if deb.returncode:
            raise OSError(f"cannot unpack {archive}")
