"""The loops for aarch64, under an emulator, against NumPy. This says nothing of speed."""

import itertools
import signal
import subprocess
import sys
import sysconfig
import types
from pathlib import Path

import numpy as np
import pytest

from dmdd.board.wear import PIXEL_BYTES, Layout
from dmdd.wear.duty import kernel
from dmdd.wear.duty.kernel import MAX_TICKS, Tone, shape_of, tables_for
from tests.support.tools import ROOT
from tests.wear.duty import aarch64

TONE = Tone((0.3, 0.5, 0.2))
WIDTHS = (*range(1, 82), 127, 128, 129, 191, 192, 255, 854)  # every remainder of a block


@pytest.fixture(scope="module")
def driver(tmp_path_factory):
    return aarch64.build_driver(tmp_path_factory.mktemp("aarch64"))


def frame_of(layout, pixels, tone=TONE, ticks=MAX_TICKS):
    sums = np.zeros((layout.height, layout.width), np.uint32)
    return aarch64.Frame(sums, pixels, tables_for(tone, layout.format), shape_of(layout), ticks)


def random_frames(pixel_format):
    random = np.random.default_rng(0)
    jagged = [(0, *random.random(255)) for _ in "rgb"]
    lifted_black = [tuple(random.random(256)) for _ in "rgb"]
    tones = TONE, TONE._replace(degamma=tuple(jagged)), TONE._replace(degamma=tuple(lifted_black))
    for width, lit_share, tone in itertools.product(WIDTHS, (0, 0.01, 1), tones):
        padding = int(random.choice([0, 1, 7, 64]))
        layout = Layout(width, int(random.integers(1, 5)), pixel_format, padding)
        size = layout.frame_bytes - padding
        pixels = random.integers(0, 256, size, np.uint8) * (random.random(size) < lit_share)
        frame = frame_of(layout, pixels, tone, int(random.integers(MAX_TICKS // 2)))
        yield frame._replace(sums=random.integers(0, 2**31, frame.sums.shape, np.uint32))


def edge_frames(pixel_format):
    """One lit byte at each place in a block, white for the longest time, and every 16-bit word."""
    layout = Layout(64, 64 * len(PIXEL_BYTES[pixel_format]), pixel_format)
    for value in 1, 128:
        yield frame_of(layout, value * np.eye(layout.height, dtype=np.uint8), Tone(TONE.cycle, 1))
    yield frame_of(layout, np.full(layout.frame_bytes, 255, np.uint8))
    layout = Layout(256, 256, pixel_format)
    yield frame_of(layout, np.resize(np.arange(2**16, dtype="<u2").view("u1"), layout.frame_bytes))


@pytest.mark.parametrize("pixel_format", PIXEL_BYTES)
def test_each_loop_gives_what_numpy_gives_and_stays_inside_its_buffers(driver, pixel_format):
    frames = [*random_frames(pixel_format), *edge_frames(pixel_format)]
    expected = []
    for frame in frames:
        sums = frame.sums.copy()
        expected.append((kernel.LOOPS["numpy"](sums, *frame[1:]), sums.tobytes()))
    for loop, at_end in itertools.product(aarch64.LOOPS, (False, True)):
        results = zip(frames, aarch64.run(driver, loop, frames, at_end), expected, strict=True)
        wrong = [f.shape for f, (total, sums), right in results if (total, sums.tobytes()) != right]
        assert not wrong, loop


def test_the_fence_stops_a_loop_that_reads_one_byte_too_far(driver):
    frame = frame_of(Layout(1, 1, "rgb24"), np.ones(3, np.uint8))
    four_bytes_with_two_leading = frame._replace(pixels=np.ones(4, "u1"), shape=(1, 1, 4, 4, 2))
    with pytest.raises(subprocess.CalledProcessError) as crash:
        aarch64.run(driver, "neon", [four_bytes_with_two_leading])
    assert crash.value.returncode == -signal.SIGSEGV


def test_the_extension_links_and_lacks_only_python_and_the_c_library(driver, tmp_path):
    """With this machine's Python headers. No Python for aarch64 loads it."""
    # Debian's pyconfig.h includes one from a folder that is named for the processor.
    own_headers = Path("/usr/include", sysconfig.get_config_var("MULTIARCH"))
    (tmp_path / "aarch64-linux-gnu").symlink_to(own_headers)
    (source,) = [ROOT / name for name in aarch64.extension().sources if name.endswith("module.c")]
    headers = f"-I{sysconfig.get_path('include')}", f"-I{tmp_path}"
    inputs = source, *driver.parent.glob("*.o")
    aarch64.cross_compile("-shared", *headers, *inputs, "-o", "native.so", folder=tmp_path)

    symbols = aarch64.objdump("--dynamic-syms", tmp_path / "native.so").splitlines()
    needed = [line for line in symbols if "*UND*" in line and " w " not in line]
    assert needed
    assert all("GLIBC" in line or line.split()[-1].startswith(("Py", "_Py")) for line in needed)
    assert any(".text" in line and line.endswith("PyInit__native") for line in symbols)
    assert b"\0neon\0" in (tmp_path / "native.so").read_bytes()


def test_neon_is_chosen_where_the_extension_has_it(monkeypatch):
    native = types.SimpleNamespace(portable=object(), neon=object())
    monkeypatch.setitem(sys.modules, "dmdd.wear.duty._native", native)
    assert list(kernel._native_loops()) == ["neon", "portable"]
