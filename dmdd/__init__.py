"""A supervisor for TI DLP micromirror devices.

The names in `__all__` are the Python API: the profiles and the data-sheet maths. All other
modules are internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING

__version__ = "1.1.0"

__all__ = [
    "Heat",
    "InputError",
    "OpticalResult",
    "Profile",
    "__version__",
    "aperture_overfill",
    "array_heat",
    "array_temperature",
    "band_ratios",
    "builtin_names",
    "derated_max_celsius",
    "landed_duty",
    "load_profile",
    "power_densities",
]

if TYPE_CHECKING:
    from dmdd.dmd.duty import derated_max_celsius, landed_duty
    from dmdd.dmd.optics import OpticalResult, aperture_overfill, band_ratios, power_densities
    from dmdd.dmd.profile import Profile, builtin_names, load_profile
    from dmdd.dmd.thermal import Heat, array_heat, array_temperature
    from dmdd.errors import InputError
else:
    # Every command passes through here, so nothing is imported before it is asked for.
    def __getattr__(name):
        if name in __all__:
            for module in ("errors", "dmd.duty", "dmd.profile", "dmd.thermal", "dmd.optics"):
                if value := getattr(import_module(f"dmdd.{module}"), name, None):
                    globals()[name] = value
                    return value
        raise AttributeError(f"module 'dmdd' has no attribute {name!r}")

    def __dir__():
        return sorted({*globals(), *__all__})
