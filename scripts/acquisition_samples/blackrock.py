"""Writes made-up Blackrock recordings at 1 kHz: an .ns2 and its .nev for each generation of the format."""

import struct
from collections.abc import Iterable

from pack import pack

ORIGIN = struct.pack("<8H", 2024, 3, 2, 5, 14, 30, 15, 250)
# Each channel's id, label, greatest count, greatest value and unit.
CHANNELS = [(1, b"LH1", 32764, 8191, b"uV"), (2, b"LH2\0\x10", 32764, 8191, b"uV"), (129, b"Mic", 20000, 5000, b"mV")]


def frames(samples: Iterable[int]) -> bytes:
    return b"".join(struct.pack("<3h", sample, -sample, 1000 + sample) for sample in samples)


def stamp(major: int, ticks: int) -> bytes:
    return ticks.to_bytes(8 if major == 3 else 4, "little")


def nsx(major: int, tick_hz: int, packets: Iterable[tuple[int, range]]) -> bytes:
    out = (b"BRSMPGRP\3\0" if major == 3 else b"NEURALCD\2\3") + struct.pack("<I", 314 + 66 * len(CHANNELS))
    out += struct.pack("<16s256s2I16sI", b"1 kS/s", b"Jane Roe", 30, tick_hz, ORIGIN, len(CHANNELS))
    for number, label, count, value, unit in CHANNELS:
        out += struct.pack("<2sH16s2B4h16s20x", b"CC", number, label, 1, 1, -count, count, -value, value, unit)
    for ticks, samples in packets:
        out += b"\1" + stamp(major, ticks) + struct.pack("<I", len(samples)) + frames(samples)
    return out


def nev(version: tuple[int, int], tick_hz: int, packets: Iterable[tuple[int, bytes]]) -> bytes:
    size = 108 if version[0] == 3 else 104
    out = b"BREVENTS" if version[0] == 3 else b"NEURALEV"
    out += struct.pack("<2BH4I16s", *version, 1, 336 + 32 * len(CHANNELS), size, tick_hz, 30000, ORIGIN)
    out += struct.pack("<32s256sI", b"Made up", b"Jane Roe", len(CHANNELS))
    for number, *_ in CHANNELS:
        nanovolts = 250 if number < 129 else 21516
        out += struct.pack("<8sH2B2H2h2BH8x", b"NEUEVWAV", number, 1, 1, nanovolts, 0, 0, 0, 0, 2, 48)
    return out + b"".join((stamp(version[0], ticks) + body).ljust(size, b"\0") for ticks, body in packets)


def digital(value: int, reason: int = 1) -> bytes:
    return struct.pack("<H2BH", 0, reason, 0, value)


def comment(text: str) -> bytes:
    is_wide = not text.isascii()
    return struct.pack("<H2BI", 0xFFFF, is_wide, 0, 0) + text.encode("utf-16-le" if is_wide else "ascii")


def write(name: str, signal: bytes, events: bytes) -> None:
    pack(f"blackrock-{name}", "day.ns2", {"day.ns2": signal, "day.nev": events})


def main() -> None:
    spike = struct.pack("<H", 1)
    old = b"NEURALSG" + struct.pack("<16s5I", b"1 kS/s", 30, 3, 1, 2, 129) + frames(range(200))
    write("version-2-1", old, nev((2, 1), 30000, [(300, digital(7)), (600, spike)]))

    paused = [(3000, range(100)), (15000, range(100, 200))]
    events = [(3300, digital(5)), (3600, spike), (4500, comment("Seizure")), (15300, digital(65, 129))]
    write("version-2-3", nsx(2, 30000, paused), nev((2, 3), 30000, events))
    write("version-3", nsx(3, 30000, paused), nev((3, 0), 30000, [*events, (15600, comment("5 kΩ"))]))

    reset = nsx(2, 30000, [(0, range(300)), (90, range(300, 600))])
    write("reset", reset, nev((2, 3), 30000, [(6000, digital(1)), (690, digital(2))]))

    # A network clock stamps every sample in nanoseconds. Five samples are lost after the first 120.
    zero = 1_709_649_015_250_000_000
    stamped = [(zero + (n + 5 * (n >= 120)) * 10**6 + n % 3 * 40, range(n, n + 1)) for n in range(200)]
    write("network-clock", nsx(3, 10**9, stamped), nev((3, 0), 10**9, [(zero + 150 * 10**6, digital(9))]))


if __name__ == "__main__":
    main()
