"""Writes the MEF3 samples. Their counts rise by 3, and jump by 1000 after every 20 samples."""

import struct
from collections import Counter
from dataclasses import dataclass
from itertools import accumulate, pairwise

from pack import pack

ZERO_US = 1_709_280_000_000_000
OFFSET_US = ZERO_US - 8 * 3600 * 1_000_000
MISSING = -(2**31)


@dataclass
class Block:
    time_us: int
    counts: list[int]
    follows_gap: bool = False
    scale: float = 1
    slope: float = 0
    intercept: float = 0


def counts(start: int, end: int) -> list[int]:
    return [3 * index + 1000 * (index // 20) for index in range(start, end)]


def stored_time(time_us: int) -> int:
    return OFFSET_US - ZERO_US - time_us


def checksum(data: bytes) -> bytes:
    remainder = 0xFFFFFFFF
    for byte in data:
        remainder ^= byte
        for _ in range(8):
            remainder = (remainder >> 1) ^ (remainder & 1) * 0xEB31D82E
    return struct.pack("<I", remainder)


def file(kind: str, channel: str, segment: int, entries: int, span_us: tuple[int, int], body: bytes) -> bytes:
    times = map(stored_time, span_us)
    fields = struct.pack("<5s3B4qi", kind.encode(), 3, 0, 1, *times, entries, len(body), segment)
    header = (checksum(body) + fields + struct.pack("256s256s", channel.encode(), b"night")).ljust(1020, b"\0")
    return checksum(header) + header + body


def encoded(block: Block) -> bytes:
    differences = struct.pack("<i", block.counts[0])
    for earlier, later in pairwise(block.counts):
        step = later - earlier
        differences += struct.pack("b", step) if abs(step) < 128 else struct.pack("<bi", -128, later)
    tally = Counter(differences)
    frequencies = [min(tally[byte], 255) for byte in range(256)]
    starts = [0, *accumulate(frequencies)]
    low, width, length = 0, 2**31, 4
    for byte in differences:
        while width <= 2**23:
            low, width, length = low << 8, width << 8, length + 1
        unit = width // starts[-1]
        low += unit * starts[byte]
        width = width - unit * starts[byte] if byte == 255 else unit * frequencies[byte]
    code = (low << 1).to_bytes(length, "big") + bytes(-length % 8)
    sizes = len(differences) + 1, len(block.counts), 304 + len(code)
    shape = block.slope, block.intercept, block.scale
    rest = struct.pack("<B11x3f3Iq", block.follows_gap, *shape, *sizes, stored_time(block.time_us))
    rest += bytes(frequencies) + code
    return checksum(rest) + rest


def segment(
    channel: str, number: int, rate_hz: int, gain: float, blocks: list[Block], first: int = 0
) -> dict[str, bytes]:
    index, data, total = b"", b"", 0
    for block in blocks:
        packed = encoded(block)
        place = 1024 + len(data), stored_time(block.time_us), total, len(block.counts), len(packed)
        index += struct.pack("<3q2I12xB11x", *place, block.follows_gap)
        data, total = data + packed, total + len(block.counts)
    metadata = bytearray(16384)
    struct.pack_into("<d", metadata, 8720, rate_hz)
    struct.pack_into("<d128s", metadata, 8760, gain, b"uV")
    struct.pack_into("<4q2I", metadata, 8912, first, total, len(blocks), len(data), total, 5 * total)
    struct.pack_into("<q16xi128s128s", metadata, 13312, OFFSET_US, 3600, b"Jane", b"Roe")
    span_us = blocks[0].time_us, blocks[-1].time_us + len(blocks[-1].counts) * 1_000_000 // rate_hz
    stem = f"night.mefd/{channel}.timd/{channel}-{number:06}.segd/{channel}-{number:06}"
    bodies = {"tmet": (1, bytes(metadata[1024:])), "tidx": (len(blocks), index), "tdat": (len(blocks), data)}
    return {f"{stem}.{kind}": file(kind, channel, number, size, span_us, body) for kind, (size, body) in bodies.items()}


def records(stem: str, channel: str, listed: list[tuple[str, int, bytes]]) -> dict[str, bytes]:
    index, data = b"", b""
    for kind, time_us, body in listed:
        padded = body + bytes(16 - len(body) % 16)
        rest = struct.pack("<5s3BIq", kind.encode(), 1, 0, 0, len(padded), stored_time(time_us)) + padded
        index += struct.pack("<5s3B2q", kind.encode(), 1, 0, 0, 1024 + len(data), stored_time(time_us))
        data += checksum(rest) + rest
    bodies = {"rdat": data, "ridx": index}
    return {f"{stem}.{kind}": file(kind, channel, -1, len(listed), (0, 0), body) for kind, body in bodies.items()}


def main() -> None:
    blocks = [Block(500_000 * index, counts(50 * index, 50 * index + 50), index == 0) for index in range(6)]
    blocks += [
        Block(5_000_000, [7, MISSING, -7], True),
        Block(5_030_000, [1, 2, -3], scale=2.5, slope=10, intercept=100),
    ]
    seizure = struct.pack("<3q264x1024s", stored_time(1_000_000), stored_time(2_500_000), 1_500_000, b"left")
    listed = [("EDFA", 250_000, struct.pack("<q", 500_000) + b"spike"), ("Seiz", 1_000_000, seizure)]
    files = segment("LA1", 0, 100, 0.5, blocks) | records("night.mefd/night", "", listed)
    files |= records("night.mefd/LA1.timd/LA1", "LA1", [("Note", 5_000_000, b"loose")])
    pack("mef3_records", "night.mefd", files)

    files = segment("LA1", 0, 100, 0.5, [Block(0, counts(0, 50), True)])
    files |= segment("LA1", 1, 100, 2, [Block(500_000, counts(50, 100), True)], first=50)
    pack("mef3_segments", "night.mefd", files)

    files = segment("LA1", 0, 5000, -1, [Block(0, counts(0, 100), True)])
    files |= segment("ECG", 0, 250, 1, [Block(8000, counts(0, 10), True)])
    pack("mef3_two_rates", "night.mefd", files)


if __name__ == "__main__":
    main()
