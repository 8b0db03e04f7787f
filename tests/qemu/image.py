"""A small Debian that runs from memory: its kernel, systemd, Python and Mosquitto.

It is this machine's own Debian release, unpacked without root and kept in .tools/system.
"""

import hashlib
import platform
import shutil
import subprocess
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

from tests.support.install.debian import Apt, unpack
from tests.support.install.distribution import find_python, run
from tests.support.install.fetch import UNPACKED
from tests.support.tools import ROOT, tool

CACHE = ROOT / ".tools/system"
PYTHON = "3.11"  # Debian 12's
PACKAGES = (
    "base-files base-passwd bash coreutils dash dbus grep i2c-tools kmod libc-bin libstdc++6 "
    "mosquitto mosquitto-clients mount procps python3 sed systemd udev util-linux"
)
MODULES = ("i2c-dev", "i2c-stub", "tmp401", "configfs", "g760a")
SIMULATOR_SOURCES = (
    "drivers/gpio/gpio-sim.c",
    "drivers/gpio/gpiolib.h",
    "drivers/leds/uleds.c",
    "kernel/irq/irq_sim.c",
)
UNUSED = ("doc", "info", "locale", "man", "perl", "perl5", "zoneinfo/right")


class Image(NamedTuple):
    kernel: Path
    root_archive: Path


def base_image():
    """Built once for each version of this file."""
    folder = CACHE / hashlib.sha256(Path(__file__).read_bytes()).hexdigest()[:12]
    image = Image(folder / "vmlinuz", folder / "root.cpio")
    if not folder.exists():
        release = platform.freedesktop_os_release()
        host = (release["ID"], release.get("VERSION_ID"), platform.machine())
        assert host == ("debian", "12", "x86_64"), "the system test needs Debian 12 on x86-64"
        shutil.rmtree(CACHE, ignore_errors=True)
        work, draft = CACHE / "work", CACHE / "draft"
        draft.mkdir(parents=True)
        with closing(Apt(work / "apt")) as apt:
            _build_root(apt, work / "root")
            _add_kernel(apt, work / "kernel", work / "root").rename(draft / image.kernel.name)
        write_archive(work / "root", draft / image.root_archive.name)
        shutil.rmtree(work)
        draft.rename(folder)
    return image


def write_archive(folder, archive):
    """An initramfs of `folder`, all owned by root and open to all, whatever the umask."""
    subprocess.run(["chmod", "-R", "go+rX", folder], check=True)
    names = subprocess.check_output(["find", ".", "-print0"], cwd=folder)
    with archive.open("wb") as output:
        command = [tool("cpio"), "--create", "--null", "--quiet", "--format=newc", "--owner=+0:+0"]
        subprocess.run(command, input=names, stdout=output, cwd=folder, check=True)


def _build_root(apt, root):
    unpack(apt.download_with_dependencies(*PACKAGES.split(), whole_system=True), root)
    for name in UNUSED:
        shutil.rmtree(root / "usr/share" / name, ignore_errors=True)
    # What the packages' install scripts would do. systemd does the rest as it boots.
    for name in ("passwd", "group"):
        shutil.copy(root / f"usr/share/base-passwd/{name}.master", root / "etc" / name)
    shutil.copy(root / "usr/share/libc-bin/nsswitch.conf", root / "etc")
    (root / "etc/machine-id").touch()
    compile_all = ["-m", "compileall", "-q", "--invalidation-mode=unchecked-hash"]
    run(find_python(PYTHON), *compile_all, root / f"usr/lib/python{PYTHON}")


def _add_kernel(apt, folder, root):
    """Put the modules into `root`, and return the kernel."""
    (image,) = apt.depends("linux-image-amd64")
    release = image.removeprefix("linux-image-")
    headers = [f"linux-headers-{release}", f"linux-headers-{release.removesuffix('amd64')}common"]
    unpack(apt.download(image, *headers, "linux-kbuild-6.1", "linux-source-6.1"), folder)

    modules = Path("lib/modules", release)
    subprocess.run([tool("depmod"), "--basedir", folder, release], check=True)
    needed = []
    for line in (folder / modules / "modules.dep").read_text().splitlines():
        module, _, dependencies = line.partition(":")
        if Path(module).stem in MODULES:
            needed += [folder / modules / name for name in (module, *dependencies.split())]
    (root / modules).mkdir(parents=True)
    for file in (*needed, *_build_simulators(folder / "usr/src", headers)):
        shutil.copy(file, root / modules)
    subprocess.run([tool("depmod"), "--basedir", root, release], check=True, capture_output=True)
    return folder / f"boot/vmlinuz-{release}"


def _build_simulators(src, headers):
    """Debian leaves out the kernel's simulated GPIO and LEDs, so build them from its source."""
    build = src / "simulators"
    build.mkdir()
    members = [f"linux-source-6.1/{name}" for name in SIMULATOR_SOURCES]
    extract = ["tar", "-I", tool("xz"), "-xf", src / "linux-source-6.1.tar.xz", "--occurrence"]
    run(*extract, "--strip-components=3", *members, cwd=build)

    # irq_sim is written to be built in, and calls a function that modules cannot reach.
    irq_sim = build / "irq_sim.c"
    built_in = "handle_simple_irq(irq_to_desc(irqnum))"
    text = irq_sim.read_text().replace(built_in, "generic_handle_irq(irqnum)")
    irq_sim.write_text(f'#include <linux/module.h>\n{text}\nMODULE_LICENSE("GPL");\n')
    (build / "Kbuild").write_text("obj-m := irq_sim.o gpio-sim.o uleds.o\n")

    own, common = (src / name for name in headers)
    (own / "Makefile").write_text(f"include {common}/Makefile\n")
    # The kernel's objtool needs libelf, which `fetch` may have had to unpack.
    libraries = f"{UNPACKED}/usr/lib/x86_64-linux-gnu"
    environment = {"MAKEFLAGS": "", "LD_LIBRARY_PATH": libraries}
    run("make", "-C", own, f"M={build}", "modules", env=environment)
    return build.glob("*.ko")
