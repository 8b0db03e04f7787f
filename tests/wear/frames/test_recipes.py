"""The manual's recipes for tapping the picture, run as they stand."""

import os
import pwd
import re
import shutil
import subprocess
import sysconfig
import tempfile
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from dmdd.board.wear import FramesSettings
from dmdd.wear.duty.kernel import FULL_LEVEL
from dmdd.wear.frames.frame_timer import FrameTimer
from tests.support.install.fetch import UNPACKED
from tests.support.tools import ROOT, tool
from tests.support.waiting import wait_for

WIDTH, HEIGHT = 320, 180
MANUAL = (ROOT / "docs/duty-and-life.md").read_text("utf-8")


def recipe(program, pipe):
    (text,) = re.findall(rf"```sh\n(test -p \S+ && {program} .*?)```", MANUAL, re.DOTALL)
    text = text.replace(program, f"exec {tool(program)}").replace("/run/dmdd-frames/hud", str(pipe))
    return ["sh", "-c", text.replace("width=1920,height=800", f"width={WIDTH},height={HEIGHT}")]


@contextmanager
def running(command, **options):
    with subprocess.Popen(command, stdin=subprocess.DEVNULL, **options) as process:
        try:
            yield process
        finally:
            process.kill()


@contextmanager
def reading(pipe, height=HEIGHT):
    timer = FrameTimer(FramesSettings(path=pipe, width=WIDTH, height=height, format="bgra"), time)
    timer.follow(True, None)
    timer.thread.start()
    try:
        wait_for(pipe.exists)
        yield timer
    finally:
        timer.close()


def duty_of_ten_frames(timer):
    with timer.finished_batch():
        enough = timer.source.counts["counted"] + 10
    wait_for(lambda: timer.source.counts["counted"] >= enough and timer.waiting_ms)
    with timer.finished_batch() as batch:
        return batch.sums / batch.ticks / FULL_LEVEL


def test_a_tee_in_gstreamer_outlives_the_service(tmp_path):
    pipe = tmp_path / "hud"
    with ExitStack() as stack:
        with reading(pipe) as timer:
            renderer = stack.enter_context(running(recipe("gst-launch-1.0", pipe)))
            wait_for(lambda: timer.duty)
        with reading(pipe) as timer:
            # The test card's bars: white, yellow, cyan, green, magenta, red and blue.
            bars = [1, 0.8, 0.7, 0.5, 0.5, 0.3, 0.2]
            wait_for(lambda: np.allclose(duty_of_ten_frames(timer)[10, 20::45], bars), "the bars")
        with reading(pipe, height=240) as timer:
            assert "320 × 180 bgra" in wait_for(timer.source.notices)[0]["message"]
        assert renderer.poll() is None


def sway_command(home):
    """Sway will not run as root, and `nobody` may be unable to enter the checkout."""
    if os.geteuid() != 0:
        return [tool("sway")]
    nobody = pwd.getpwnam("nobody")
    os.chown(home, nobody.pw_uid, nobody.pw_gid)
    become = [tool("setpriv"), f"--reuid={nobody.pw_uid}", f"--regid={nobody.pw_gid}"]
    become += ["--clear-groups", "env", f"LD_LIBRARY_PATH={home}"]
    if not (program := UNPACKED / "usr/bin/sway").exists():
        return [*become, tool("sway")]
    libraries = UNPACKED / "usr/lib" / sysconfig.get_config_var("MULTIARCH")
    needed = subprocess.check_output(
        ["ldd", program], env={**os.environ, "LD_LIBRARY_PATH": str(libraries)}, text=True
    )
    for path in re.findall(rf"=> ({re.escape(str(libraries))}/\S+)", needed):
        shutil.copy(path, home)
    return [*become, shutil.copy(program, home)]


@pytest.fixture
def wayland():
    """The environment for a client of a headless Sway."""
    with tempfile.TemporaryDirectory(prefix="dmdd-sway-") as name:
        home = Path(name)
        config = home / "config"
        config.write_text(f"output * mode {WIDTH}x{HEIGHT}\nxwayland disable\nswaybg_command -\n")
        config.chmod(0o644)
        env = {"PATH": os.defpath, "XDG_RUNTIME_DIR": name}
        headless = {"WLR_BACKENDS": "headless", "WLR_RENDERER": "pixman"}
        with running([*sway_command(home), "-c", config], env=env | headless):
            yield env | {"WAYLAND_DISPLAY": wait_for(lambda: next(home.glob("wayland-?"), 0)).name}


def test_a_screen_copy_from_a_wayland_compositor(tmp_path, wayland):
    pipe, picture = tmp_path / "hud", Image.new("RGB", (WIDTH, HEIGHT))
    picture.paste("red", (0, 0, 80, 45))
    picture.save(tmp_path / "hud.png")
    expected = np.asarray(picture)[..., 0] / 255 * 0.3
    with (
        running([tool("swaybg"), "--image", tmp_path / "hud.png"], env=wayland),
        reading(pipe) as timer,
        running(recipe("wf-recorder", pipe), env=wayland),
    ):
        wait_for(lambda: np.allclose(duty_of_ten_frames(timer), expected), "the picture")
        for _ in range(5):
            np.testing.assert_allclose(duty_of_ten_frames(timer), expected)
        assert (timer.source.notices(), timer.source.counts["torn"]) == ([], 0)
