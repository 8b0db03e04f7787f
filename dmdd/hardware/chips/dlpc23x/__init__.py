"""TI DLPC230 and DLPC231 controllers, on SPI or I2C. From DLPU041G."""

from dmdd.hardware.chips.dlpc23x.settings import Dlpc23xSettings

SETTINGS = Dlpc23xSettings
