"""TI TPS99000-Q1 family PMIC, on its read-only SPI2 port. Registers from DLPS039G."""

from dmdd.hardware.chips.tps9900x.driver import Tps9900xSettings

SETTINGS = Tps9900xSettings
