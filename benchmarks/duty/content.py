"""Frames for the landed-duty benchmarks."""

import math

import numpy as np
from PIL import Image, ImageDraw, ImageFilter, ImageFont

WIDTH, HEIGHT = 1920, 1080


def noise(index):
    return np.random.default_rng(index).integers(0, 256, (HEIGHT, WIDTH, 3), np.uint8)


def hud(index):
    """Speed, a dial, lane lines and moving arrows, with soft edges: about 90 % black."""
    image = Image.new("RGB", (WIDTH, HEIGHT))
    draw = ImageDraw.Draw(image)
    large, small = ImageFont.load_default(230), ImageFont.load_default(64)
    sway = 90 * math.sin(index / 5)
    draw.text((190, 690), str(87 + index % 12), "white", large)
    draw.text((230, 930), "km/h", (170, 190, 200), small)
    draw.arc((70, 570, 590, 1090), 150, 300 + 2 * (index % 40), (0, 200, 255), 22)
    draw.text((1370, 90), f"Exit 14 in {900 - 10 * (index % 80)} m", (255, 190, 0), small)
    draw.ellipse((1590, 780, 1810, 1000), outline=(255, 40, 30), width=24)
    draw.text((1645, 850), "100", "white", small)
    for side in (-1, 1):
        lane = [(960 + side * 340, 1070), (960 + side * 70 + sway, 330)]
        draw.line(lane, (0, 255, 120), 20)
    for step in range(4):
        near = (step + index / 8) % 4 / 4
        x, y, size = 960 + sway * (1 - near), 400 + 520 * near, 50 + 130 * near
        points = [(x - size, y + size / 2), (x, y), (x + size, y + size / 2)]
        draw.line(points, (40, 150, 255), int(size / 3.5), "curve")
    return np.array(image.filter(ImageFilter.BoxBlur(1)))


def opaque_bgra(frame):
    return np.dstack([frame[..., ::-1], np.full(frame.shape[:2], 255, np.uint8)]).copy()


def black_share(frame):
    return float((frame.max(axis=2) == 0).mean())
