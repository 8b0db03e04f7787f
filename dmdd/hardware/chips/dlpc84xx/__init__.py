"""TI DLPC8445 family controller, on I2C. Commands from TI's API for its sister, the DLPC843x."""

from dmdd.hardware.chips.dlpc84xx.driver import Dlpc84xxSettings

SETTINGS = Dlpc84xxSettings
