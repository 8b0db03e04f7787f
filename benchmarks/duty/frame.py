"""CPU time to add one 1920 × 1080 frame to a duty map, on one thread, beside OpenCV and a copy.

python -m benchmarks.duty.frame [--rounds N]

A frame is measured in two places. "Just drawn" is the live case: a renderer has written it a moment
ago, so it is in the last-level cache if that is large enough. "From RAM" has left the cache.
"""

import argparse
import statistics
import time

import cv2
import numpy as np

from benchmarks.duty.content import HEIGHT, WIDTH, black_share, hud, noise
from dmdd.board.wear import Layout
from dmdd.wear.duty.kernel import FULL_LEVEL, LOOPS, Batch, Tone

FRAMES = 12  # in rotation: 75 MB
TONE = Tone((0.3, 0.5, 0.2), 2.2)
LAYOUT = Layout(WIDTH, HEIGHT, "rgb24")
OPENCV = "OpenCV `LUT`, `transform`, `accumulate`"
COPY = "Copying the frame"


def opencv():
    """Returns the step and the map that it adds to. At its best: it allocates nothing."""
    cv2.setNumThreads(1)
    table = ((np.arange(256) / 255) ** TONE.gamma).astype(np.float32)
    cycle = np.array([TONE.cycle], np.float32)
    light = np.zeros((HEIGHT, WIDTH, 3), np.float32)
    duty, sums = np.zeros((2, HEIGHT, WIDTH), np.float32)

    def step(frame):
        cv2.LUT(frame, table, light)
        cv2.transform(light, cycle, duty)
        cv2.accumulate(duty, sums)

    return step, sums


def dmdd(loop):
    batch = Batch(WIDTH, HEIGHT, loop)
    return lambda frame: batch.add(frame, LAYOUT, TONE, 1), batch.sums


def check_agreement(frame):
    step, expected = opencv()
    step(frame)
    for loop in LOOPS:
        step, sums = dmdd(loop)
        step(frame)
        np.testing.assert_allclose(sums / FULL_LEVEL, expected, atol=3e-5)


def measure(frames, rounds, just_drawn):
    """Median milliseconds a frame. The methods take turns, so they share any disturbance."""
    screen, target = np.empty_like(frames[0]), np.empty_like(frames[0])
    steps = {f"dmdd, {loop}": dmdd(loop)[0] for loop in LOOPS}
    steps |= {OPENCV: opencv()[0], COPY: lambda frame: np.copyto(target, frame)}
    times_ms = {name: [] for name in steps}
    for _ in range(rounds):
        for name, step in steps.items():
            for frame in frames:
                if just_drawn:
                    np.copyto(screen, frame)
                started_s = time.thread_time()
                step(screen if just_drawn else frame)
                times_ms[name].append((time.thread_time() - started_s) * 1000)
    return {name: statistics.median(times) for name, times in times_ms.items()}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--rounds", type=int, default=20)
    rounds = parser.parse_args().rounds

    print(f"OpenCV {cv2.__version__}. Targets: 3 × OpenCV's speed on noise, 15 × on HUD content.\n")
    print("| Content | Frame | Method | ms | Speed against OpenCV | Time against the copy |")
    print("|---|---|---|--:|--:|--:|")
    for title, draw in ("Noise", noise), ("Moving HUD", hud):
        frames = [draw(index) for index in range(FRAMES)]
        check_agreement(frames[0])
        content = f"{title}, {statistics.mean(map(black_share, frames)):.0%} black"
        for place, just_drawn in ("just drawn", True), ("from RAM", False):
            times_ms = measure(frames, rounds, just_drawn)
            for name, ms in times_ms.items():
                ratios = f"{times_ms[OPENCV] / ms:.1f} × | {ms / times_ms[COPY]:.1f} ×"
                print(f"| {content} | {place} | {name} | {ms:.2f} | {ratios} |")


if __name__ == "__main__":
    main()
