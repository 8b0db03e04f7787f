"""Synthetic power cycles, and the files that oscilloscopes would save of them.

`python -m tests.support.waveforms` writes the samples in examples/ again.
"""

import math
from pathlib import Path

import numpy as np

from dmdd import load_profile

EXAMPLES = Path(__file__).parents[2] / "examples"
# When each rail starts to rise and to fall. Every profile's rules allow this cycle.
GOOD_MS = {"logic": (1, 17), "voffset": (3, 14), "vbias": (7, 12), "vreset": (7.5, 12.5)}
RAMP_MS = 0.5


def times(step_s=1e-5, end_s=0.02):
    return np.arange(round(end_s / step_s)) * step_s


def cycle(times_s, dmd="DLP3940S-Q1", *, ramp_ms=RAMP_MS, noise=0.0, seed=0, **changes_ms):
    """Straight ramps. `noise` is σ as a share of each rail's voltage."""
    random, volts = np.random.default_rng(seed), {}
    for name, rail in load_profile(dmd).rails.items():
        default = changes_ms.get(rail.kind, GOOD_MS.get(name, GOOD_MS["logic"]))
        up, down = changes_ms.get(name, default)
        shape = np.interp(times_s * 1e3, [up, up + ramp_ms, down, down + ramp_ms], [0, 1, 1, 0])
        volts[name] = rail.nominal_volts * (shape + random.normal(0, noise, len(times_s)))
    return volts


def write(path, times_s, volts):
    table = np.column_stack([times_s, *volts.values()])
    np.savetxt(path, table, "%.9g", ",", header=",".join(["time_s", *volts]), comments="")
    return path


def write_examples():
    times_s = times(2e-5)
    good = cycle(times_s, noise=0.003)
    # V_BIAS comes 1.3 ms after V_OFFSET, and the logic rails go while V_OFFSET is still up.
    bad = cycle(times_s, noise=0.003, vbias=(4.6, 12), logic=(1, 14.1))
    rows = ["time (ms)," + ",".join(f"{rail} (V)" for rail in good)]
    for time_s, *volts in zip(times_s, *good.values(), strict=True):
        rows.append(f"{time_s * 1e3:.2f}," + ",".join(f"{v:.3f}" for v in volts))
    (EXAMPLES / "sequencing-pass.csv").write_text("\n".join(rows) + "\n")
    rows = [
        "Model,Synthetic",  # in the layout of a Tektronix scope
        "Horizontal Units,s",
        "Sample Interval,2e-05",
        "Vertical Units" + ",V" * len(bad),
        "Label," + ",".join(bad).upper(),
        "TIME,CH1,CH2,CH3,CH4,CH5",
    ]
    for time_s, *volts in zip(times_s - 1e-3, *bad.values(), strict=True):
        rows.append(f"{time_s:.4e}," + ",".join(f"{v:.3f}" for v in volts))
    (EXAMPLES / "sequencing-fail.csv").write_text("\n".join(rows) + "\n")

    leds = ((455, 10, 1.0), (525, 16, 0.9), (617, 8, 1.2))  # nm, σ in nm, height
    rows = ["wavelength (nm),power (mW/nm)"]
    for nm in range(350, 851, 2):
        power = sum(top * math.exp(-(((nm - at) / sigma) ** 2) / 2) for at, sigma, top in leds)
        rows.append(f"{nm},{30 * power + 0.002:.4f}")
    (EXAMPLES / "led-spectrum.csv").write_text("\n".join(rows) + "\n")


if __name__ == "__main__":
    write_examples()
