"""One module or package for each driver, by its name. `SETTINGS` is its board-file table."""

import importlib
import pkgutil

from dmdd.errors import suggest
from dmdd.hardware.chip import ChipSettings


def driver_names() -> list[str]:
    return sorted(module.name for module in pkgutil.iter_modules(__path__))


def settings_class(driver: str) -> type[ChipSettings]:
    """Import one driver only: the guard pays for no chip that its board lacks."""
    if driver not in driver_names():
        raise ValueError(f"unknown driver {driver!r}; {suggest(driver, driver_names())}")
    found: type[ChipSettings] = importlib.import_module(f"{__name__}.{driver}").SETTINGS
    return found
