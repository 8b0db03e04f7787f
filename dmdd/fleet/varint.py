"""Integers in seven-bit groups, lowest first, as both MQTT and protobuf write them."""


def varint(number: int) -> bytes:
    encoded = bytearray()
    while number > 0x7F:
        encoded.append(number & 0x7F | 0x80)
        number >>= 7
    encoded.append(number)
    return bytes(encoded)


def read_varint(data: bytes, start: int) -> tuple[int, int]:
    """One of MQTT's, and where it ends. Raises IndexError if `data` ends first."""
    number = 0
    for index in range(4):
        byte = data[start + index]
        number |= (byte & 0x7F) << 7 * index
        if byte < 0x80:
            return number, start + index + 1
    raise ValueError("a length of more than four bytes")
