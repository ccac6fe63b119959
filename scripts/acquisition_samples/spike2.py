"""Writes made-up Spike2 files of versions 3, 6 and 9, with pauses and every kind of channel."""

import struct
from dataclasses import dataclass
from itertools import zip_longest

from pack import pack

BLOCK_BYTES = 512
US_PER_TICK = 10
TICKS_PER_CONVERSION = 5

# A block is its first tick, its last tick and its items.
Block = tuple[int, int, list[bytes]]


@dataclass
class Channel:
    kind: int
    title: str
    blocks: list[Block]
    unit: str = ""
    interval_ticks: int = 0
    scale: float = 1.0
    offset: float = 0.0


def counted(text: str, size: int) -> bytes:
    """A text with its length before it, and leftovers after it."""
    return (bytes([len(text)]) + text.encode("latin-1")).ljust(size, b"?")


def waveform(code: str, interval_ticks: int, runs: list[tuple[int, int]]) -> list[Block]:
    """Samples that count up from -100, in runs given by their first tick and their length."""
    blocks, value = [], -100
    for tick, count in runs:
        for first in range(0, count, 100):
            items = [struct.pack(code, value + index) for index in range(first, min(first + 100, count))]
            start = tick + first * interval_ticks
            blocks.append((start, start + (len(items) - 1) * interval_ticks, items))
        value += count
    return blocks


def marks(*items: tuple[int, bytes]) -> list[Block]:
    return [(items[0][0], items[-1][0], [struct.pack("<i", tick) + rest for tick, rest in items])]


def smr(version: int, channels: list[Channel]) -> bytes:
    slots, step = 32, 512 if version == 9 else 1
    first_data = 512 + -(-140 * slots // 512) * 512
    # The channels' blocks take turns, as they do while recording.
    turns = zip_longest(*([number] * len(channel.blocks) for number, channel in enumerate(channels)))
    order = [number for turn in turns for number in turn if number is not None]
    file = bytearray(first_data + len(order) * BLOCK_BYTES)
    head = (version, b"(C) CED 87", b"MADE UP", US_PER_TICK, TICKS_PER_CONVERSION, 1, first_data // step, slots)
    struct.pack_into("<h10s8sHHhih", file, 0, *head)
    if version >= 6:
        struct.pack_into("<d6BH", file, 44, 1e-6, 25, 30, 15, 9, 2, 3, 2021)
    file[112:192] = counted("Patient Jane Roe", 80)
    for number, channel in enumerate(channels):
        places = [first_data + index * BLOCK_BYTES for index, owner in enumerate(order) if owner == number]
        links = [-1, *(place // step for place in places), -1]
        for index, (first_tick, last_tick, items) in enumerate(channel.blocks):
            level = 0x100 if channel.kind == 4 else 0
            block = struct.pack(
                "<4i2H", links[index], links[index + 2], first_tick, last_tick, number + 1 + level, len(items)
            ) + b"".join(items)
            file[places[index] : places[index] + len(block)] = block
        at = 512 + 140 * number
        extra = len(channel.blocks[0][2][0]) - 8 if channel.kind in (6, 7, 8) else 0
        struct.pack_into("<HiiiHHhhH", file, at, 0, -1, links[1], links[-2], len(places), extra, 0, 0, BLOCK_BYTES)
        file[at + 26 : at + 98] = counted("Jane Roe", 72)
        divider = channel.interval_ticks if version >= 6 else 0
        struct.pack_into("<ih10sfB", file, at + 102, divider, number, counted(channel.title, 10), 123, channel.kind)
        old_divider = channel.interval_ticks // TICKS_PER_CONVERSION if version < 6 else 1
        struct.pack_into("<ff6sH", file, at + 124, channel.scale, channel.offset, counted(channel.unit, 6), old_divider)
    return bytes(file)


CHANNELS = [
    Channel(1, "EEG", waveform("<h", 100, [(0, 450), (100_000, 250)]), " uV", 100, scale=-65536, offset=1),
    Channel(9, "Force", waveform("<f", 500, [(20, 90), (100_020, 50)]), "N", 500),
    Channel(3, "Stim", marks((1000, b""), (2000, b""))),
    Channel(4, "Door", marks((3000, b""), (4000, b""))),
    Channel(5, "Keyboard", marks((5000, b"s\0\0\0"))),
    Channel(6, "Unit", marks((5500, bytes(4 + 16))), "mV", 100),
    Channel(7, "Weight", marks((6000, bytes(4) + struct.pack("<f", 21.5))), "g", 100),
    Channel(8, "Notes", marks((7000, b"\2\0\0\0seizure\0left"), (8000, bytes(16)))),
    Channel(1, "Empty", [], "V", 100),
]

if __name__ == "__main__":
    for version in (3, 6, 9):
        pack(f"spike2-version-{version}", "a.smr", {"a.smr": smr(version, CHANNELS)})
