"""Writes made-up Intan .rhd recordings: the single file in three versions, and the two layouts with info.rhd."""

import struct
from collections.abc import Iterable, Sequence

from pack import pack

AMPLIFIER, AUXILIARY, SUPPLY, ADC, DIGITAL_IN, DIGITAL_OUT = range(6)
# Each channel's native name, custom name, native order, signal type, and whether it is enabled.
PORT = [
    ("A-000", "Cortex", 0, AMPLIFIER, True),
    ("A-001", "A-001", 1, AMPLIFIER, False),
    ("A-002", "Neck EMG", 2, AMPLIFIER, True),
    ("A-AUX1", "A-AUX1", 32, AUXILIARY, True),
    ("A-VDD1", "A-VDD1", 35, SUPPLY, True),
]
BOARD = [
    ("ANALOG-IN-1", "ANALOG-IN-1", 0, ADC, True),
    ("DIGITAL-IN-01", "DIGITAL-IN-01", 0, DIGITAL_IN, True),
    ("DIGITAL-IN-04", "DIGITAL-IN-04", 3, DIGITAL_IN, True),
    ("DIGITAL-OUT-02", "DIGITAL-OUT-02", 1, DIGITAL_OUT, True),
]


def text(value: str) -> bytes:
    return struct.pack("<I", 2 * len(value)) + value.encode("utf-16-le")


def header(version: tuple[int, int], board_mode: int = 13, sensors: int = 0) -> bytes:
    out = struct.pack("<I2hfh6fh2f", 0xC6912702, *version, 1000, 1, 1, 0.1, 500, 1, 0.1, 500, 1, 1000, 1000)
    out += text("Jane Roe") + text("") + b"\xff" * 4
    out += struct.pack("<h", sensors) if version >= (1, 1) else b""
    out += struct.pack("<h", board_mode) if version >= (1, 3) else b""
    out += text("Hardware") if version >= (2, 0) else b""
    out += struct.pack("<h", 3) + text("Port B") + text("B") + struct.pack("<3h", 0, 35, 32)
    for name, channels in [("Port A", PORT), ("Board", BOARD)]:
        out += text(name) + text(name[-1]) + struct.pack("<3h", 1, len(channels), 0)
        for native, custom, order, signal, enabled in channels:
            out += text(native) + text(custom) + struct.pack("<4h", order, order, signal, enabled) + bytes(20)
    return out


def words(values: Iterable[int]) -> bytes:
    return b"".join(struct.pack("<H", value % 65536) for value in values)


def stamps(numbers: Iterable[int]) -> bytes:
    return b"".join(struct.pack("<I", number % 2**32) for number in numbers)


def blocks(size: int, first_numbers: Sequence[int], sensors: int = 0) -> bytes:
    out = b""
    for block, first in enumerate(first_numbers):
        samples = range(block * size, (block + 1) * size)
        out += stamps(range(first, first + size))
        out += words(32768 + sample for sample in samples) + words(32768 - sample for sample in samples)
        out += words(samples[::4]) + words([44000 + block]) + words([3700 + block] * sensors)
        out += words(40000 + sample for sample in samples) + words(samples) + words(samples)
    return out


def main() -> None:
    # The sample numbers overflow in the second block, and skip 100 before the fourth.
    numbers = [2**31 - 200 + 128 * block + (100 if block >= 3 else 0) for block in range(5)]
    for name, content in {
        "intan-version-1-0": header((1, 0)) + blocks(60, [0, 60, 120]),
        "intan-version-1-5": header((1, 5), 1, 1) + blocks(60, [-60, 0, 60], 1),
        "intan-version-3": header((3, 3)) + blocks(128, [640, 768, 896]),
        "intan-gap": header((2, 0)) + blocks(128, numbers),
    }.items():
        pack(name, "rat.rhd", {"rat.rhd": content})

    samples = range(256)
    common = {"info.rhd": header((3, 3)), "time.dat": stamps(sample + 500 for sample in samples)}
    auxiliary = words(sample // 4 * 4 for sample in samples)
    supply = words(44000 + sample // 128 for sample in samples)
    adc = words(40000 + sample for sample in samples)
    per_signal = {
        "amplifier.dat": words(sign * sample for sample in samples for sign in (1, -1)),
        "auxiliary.dat": auxiliary,
        "supply.dat": supply,
        "analogin.dat": adc,
        "digitalin.dat": words(samples),
        "digitalout.dat": words(samples),
    }
    per_channel = {
        "amp-A-000.dat": words(samples),
        "amp-A-002.dat": words(-sample for sample in samples),
        "aux-A-AUX1.dat": auxiliary,
        "vdd-A-VDD1.dat": supply,
        "board-ANALOG-IN-1.dat": adc,
    }
    for native, _, bit, _, _ in BOARD[1:]:
        per_channel[f"board-{native}.dat"] = words(sample >> bit & 1 for sample in samples)
    pack("intan-file-per-signal", "info.rhd", common | per_signal)
    pack("intan-file-per-channel", "info.rhd", common | per_channel)


if __name__ == "__main__":
    main()
