"""Load for the service: a renderer at 120 Hz, and ten scrapes a second."""

import mmap
import os
import struct
import sys
import threading
import time
import urllib.request

from benchmarks.duty.content import HEIGHT, WIDTH, hud

RATE_HZ = 120
FRAME_BYTES = WIDTH * HEIGHT * 3
SCRAPE_PERIOD_S = 0.1


def frames_table(path):
    return (
        f'[frames]\nsource = "memory"\npath = "{path}"\nwidth = {WIDTH}\nheight = {HEIGHT}\n'
        f"rate_hz = {RATE_HZ}\ncounter_offset_bytes = {FRAME_BYTES}\n"
    )


def scrape(url):
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    while True:
        with opener.open(url) as response:
            response.read()
        time.sleep(SCRAPE_PERIOD_S)


def render(path):
    frames = [hud(index).tobytes() for index in range(12)]
    descriptor = os.open(path, os.O_RDWR | os.O_CREAT)
    os.ftruncate(descriptor, FRAME_BYTES + 4)
    screen, start_s = mmap.mmap(descriptor, 0), time.monotonic()
    for count in range(2**32):
        screen[:FRAME_BYTES] = frames[count % len(frames)]
        struct.pack_into("<I", screen, FRAME_BYTES, count)
        time.sleep(max(0, start_s + count / RATE_HZ - time.monotonic()))


def main(path, url):
    threading.Thread(target=scrape, args=[url], daemon=True).start()
    render(path)


if sys.argv[0] == __file__:  # not a benchmark of its own, so `make bench` passes over it
    main(*sys.argv[1:])
