"""The simulator's own values for what only TI's documents hold.

EVERY NUMBER HERE IS MADE UP. The chip models answer to whatever a board gives them, so these work
in the simulator. None belongs in a board file, and none is in the examples.
"""

from typing import Any

SIMULATOR_PMIC_FRAME = {
    "bits": 32,
    "bit_order": "msb_first",
    "address_lsb": 23,
    "address_bits": 8,
    "read_bit": 31,
    "read_level": 1,
    "parity_bit": 0,
    "parity": "odd",
    "data_lsb": 4,
    "reply": "same_frame",
}
SIMULATOR_OPCODES = {"temperature": 0xF0, "adc": 0xF1, "diagnostic_memory": 0xF2, "dimming": 0xF3}
SIMULATOR_I2C_ADDRESS = 0x55
SIMULATOR_LED_CURRENTS = [800, 800, 800]


def fill_in(table: dict[str, Any], example: str) -> None:
    """Add the chips and commands that an example has to leave commented out."""
    chips = table["chips"]
    if example in ("DLP3940S-Q1", "DLP4620S-Q1"):
        chips["pmic"] = {
            "driver": "tps9900x",
            "device": "/dev/spidev0.1",
            "mode": 0,
            "frame": {**SIMULATOR_PMIC_FRAME},
        }
        chips["controller"]["opcodes"] = {**SIMULATOR_OPCODES}
        _follow_light(table, "dimming", 0xFFFF)
    if example == "DLP391TP":
        chips["controller"] = {"driver": "dlpc84xx", "bus": "/dev/i2c-3"}
        table["park"].append({"driver": "controller", "chip": "controller", "backup": True})
    if example in ("DLP391TP", "DLP230NP"):
        chips["controller"]["full_led_currents"] = [*SIMULATOR_LED_CURRENTS]
        _follow_light(table, "brightest", max(SIMULATOR_LED_CURRENTS))


def _follow_light(table: dict[str, Any], channel: str, full_level: int) -> None:
    table["signals"]["light"] = {"chip": "controller", "channel": channel}
    table["light"]["calibration"] = [[0, 0], [full_level, 100]]
    table["brightness"] = {"driver": "controller", "chip": "controller"}
