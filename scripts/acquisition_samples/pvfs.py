"""Writes made-up Pinnacle files: one laid out as Sirenia does it, and one as Pinnacle's Python library does."""

import math
import sqlite3
import struct
import zlib

from pack import pack

START_S = 1_600_000_000
MARKER = b"\xa5" * 8
TIMES = "start_time_seconds, start_time_sub_seconds, end_time_seconds, end_time_sub_seconds"

# A chunk is its time after START_S and its samples.
Chunk = tuple[float, list[float]]


def container(version: int, block_bytes: int, members: dict[str, bytes], branches: int) -> bytes:
    """Lays out the members, with at most `branches` in a block of a tree."""
    file = bytearray(struct.pack("<4sBBHiq", b"PVFS", version, 0, 0, block_bytes, 1024).ljust(1024, b"\0"))
    step = 29 + block_bytes

    def block(kind: int, count: int, content: bytes, has_next: bool = False) -> int:
        at = len(file)
        file.extend((struct.pack("<BqqqI", kind, -1, at, at + step if has_next else -1, count) + content).ljust(step))
        return at

    per_table, names = block_bytes // 272, list(members)
    counts = [len(names[first : first + per_table]) for first in range(0, len(names), per_table)]
    tables = [block(3, count, b"", index + 1 < len(counts)) for index, count in enumerate(counts)]
    for index, (name, content) in enumerate(members.items()):
        capacity = block_bytes - 8
        offsets = range(0, len(content), capacity)
        levels = [[(offset, 0) for offset in offsets]]
        while len(levels) == 1 or len(levels[-1]) > 1:
            levels.append(levels[-1][::branches])
        # The tree comes before the data, root first, so that a file that is cut off still has it.
        at = root = len(file)
        for level in reversed(levels):
            level[:] = [(offset, at + number * step) for number, (offset, _) in enumerate(level)]
            at += len(level) * step
        for level in reversed(levels[:-1]):
            for first in range(0, len(level), branches):
                part = level[first : first + branches]
                block(2, len(part), struct.pack("<q", -1) + b"".join(struct.pack("<qq", *pair) for pair in part))
        for offset in offsets:
            data = content[offset : offset + capacity]
            block(1, len(data), struct.pack("<q", root) + data, offset != offsets[-1])
        entry = tables[index // per_table] + 29 + 272 * (index % per_table)
        struct.pack_into("<qq256s", file, entry, root, len(content), name.encode())
    return bytes(file) + b"\xff"


def stamp(time_s: float) -> bytes:
    return struct.pack("<qd", START_S + math.floor(time_s), time_s % 1)


def channel(name: str, rate_hz: float, chunks: list[Chunk]) -> dict[str, bytes]:
    head = struct.pack("<IIIf", 0xFF01FF01, 1, 1, rate_hz) + stamp(chunks[0][0]) + stamp(chunks[-1][0] + 1)
    index, data = bytearray(head.ljust(1000, b"\0")), bytearray()
    for time_s, values in chunks:
        entry = stamp(time_s) + struct.pack("<qq", 0, len(data))
        index += MARKER + entry + struct.pack("<I", zlib.crc32(entry))
        samples = struct.pack(f"<{len(values)}f", *values)
        data += MARKER + stamp(time_s) + bytes(8) + samples + struct.pack("<I", zlib.crc32(samples))
    return {f"{name}.index": bytes(index), f"{name}.idat": bytes(data[:-4])}


def counting(first: int, count: int) -> list[float]:
    return [float(value) for value in range(first, first + count)]


def database(channels: list[tuple[str, int, int, str, str]], notes: list[tuple[int, int, int, str, str, str]]) -> bytes:
    connection = sqlite3.connect(":memory:")
    connection.executescript(f"""
        PRAGMA page_size = 512;
        CREATE TABLE experiment_information_table (animal_id, researcher, timezone, is_dst);
        INSERT INTO experiment_information_table VALUES ('Jane Roe', 'Jane Roe', -6, 1);
        CREATE TABLE experiment_channel_information_table (name, id, type, filename, unit);
        CREATE TABLE experiment_annotation_table (channel_id, {TIMES}, comment, type, uuid, creator);
    """)
    connection.executemany("INSERT INTO experiment_channel_information_table VALUES (?, ?, ?, ?, ?)", channels)
    values = f"?, {START_S} + ?, '0.5', {START_S} + ?, '0.5', ?, ?, ?, 'Roe'"
    connection.executemany(f"INSERT INTO experiment_annotation_table VALUES ({values})", notes)
    connection.commit()
    return connection.serialize()


def sirenia() -> bytes:
    """Stamps that jitter, a pause, NaNs that mark the ends, a camera, and a backup of the database."""
    end = [math.nan]
    chunks = [(0.25, counting(0, 97)), (10.25, counting(97, 103)), (20.25, end), (60.25, counting(200, 100))]
    tables = database(
        [("Left", 0, 1, "Left0", "uV"), ("Back", 1, 8, "Back1", "uV"), ("Camera", 2, 12, "Camera_video2", "")],
        [(number, 0, 0, "Started Recording", "Automatic", "{a}") for number in (0, 1, -1)]
        + [(0, 5, 8, "long", "Seizure", "{b}")],
    )
    members = {"experiment.db3": tables, "experiment_backup.db3": tables}
    members |= channel("Back1", 5, [(1.25, counting(0, 50)), (11.25, end)])
    return container(2, 1024, members | channel("Left0", 10, [*chunks, (70.25, end)]), branches=60)


def library() -> bytes:
    """An empty chunk at the end, a tree of several levels, and an amplifier that is 1% slower than it states."""
    chunks = [(10.0 * number, counting(99 * number, 99)) for number in range(20)]
    members = {"experiment.db3": database([("EEG", 0, 1, "EEG0", "uV"), ("Glucose", 1, 10, "Glucose1", "nA")], [])}
    members |= channel("Glucose1", 0.1, [(0, counting(0, 2)), (100, counting(2, 2)), (110, [])])
    return container(3, 600, members | channel("EEG0", 10, [*chunks, (199.9, [])]), branches=3)


if __name__ == "__main__":
    pack("pvfs-sirenia", "a.pvfs", {"a.pvfs": sirenia()})
    pack("pvfs-library", "a.pvfs", {"a.pvfs": library()})
