"""Writes the Nihon Kohden samples. A count is 32768, plus the frame's number, plus 1000 for each channel before it."""

import struct

from pack import pack

RATE_HZ = 200
NAMES = "[ELECTRODE] 0000=LA1 0022=M1 0044=Fz 0076= 0300=RH12 [REFERENCE] 0076=$A1 [SD_DEF] 0000=0 ".replace(
    " ", "\r\n"
)


def start_of_file(device: bytes, length: int) -> bytearray:
    data = bytearray(length)
    struct.pack_into("16s48x14s", data, 0, device, b"20240301235958")
    struct.pack_into("<16sBI", data, 0x81, device, 1, 0x400)
    return data


def frames(channels: int, first: int, tenths_s: int) -> bytes:
    numbers = range(first, first + tenths_s * RATE_HZ // 10)
    rows = ([*(32768 + number + 1000 * channel for channel in range(channels)), 0] for number in numbers)
    return b"".join(struct.pack(f"<{channels + 1}H", *row) for row in rows)


def signal(device: bytes, codes: list[int], blocks: list[tuple[str, int]]) -> bytearray:
    data, first = start_of_file(device, 0x17FE), 0
    data[0x411] = len(blocks)
    for index, (moment, tenths_s) in enumerate(blocks):
        struct.pack_into("<I", data, 0x412 + 20 * index, len(data))
        data += struct.pack("<B19s6sHI6xB", 1, b"TIME", bytes.fromhex(moment), 0xC000 | RATE_HZ, tenths_s, len(codes))
        data += b"".join(struct.pack("B9x", code) for code in codes) + frames(len(codes), first, tenths_s)
        first += tenths_s * RATE_HZ // 10
    return data


def extended_signal(device: bytes, codes: list[int], blocks: list[tuple[str, int]]) -> bytearray:
    data, first = signal(device, [0], [(blocks[0][0], 10)]), 0
    struct.pack_into("<Q", data, 0x3EE, len(data))
    control = len(data) + 64
    data += struct.pack("<17xBQ38x", 1, control) + struct.pack("<17xH109x", len(blocks))
    for index, (moment, tenths_s) in enumerate(blocks):
        struct.pack_into("<Q", data, control + 20 + 24 * index, len(data))
        data += struct.pack("<B19s20sIQ16xI", 1, b"TIME", f"20{moment}000000".encode(), RATE_HZ, tenths_s, len(codes))
        data += b"".join(struct.pack("<H8x", code) for code in codes) + frames(len(codes), first, tenths_s)
        first += tenths_s * RATE_HZ // 10
    return data


def log(device: bytes, events: list[tuple[bytes, int, str, int]], *, has_fractions: bool) -> bytes:
    """An event is its text, the elapsed seconds, the clock's reading and the microseconds after that."""
    data, table_start = start_of_file(device, 0x400), struct.pack("<B16sxBB", 8, device, len(events), 45)
    data += table_start
    for text, elapsed_s, moment, _ in events:
        data += struct.pack("20s25s", text, f"{elapsed_s:06}({moment})".encode())
    if has_fractions:
        struct.pack_into("<I", data, 0x92 + 20 * 22, len(data))
        data += table_start
        for text, _, _, microseconds in events:
            data += struct.pack("20s25s", text[20:], f"{microseconds:010}".encode())
    return bytes(data)


def main() -> None:
    device = b"EEG-1100C V01.00"
    blocks = [("240301235958", 10), ("240301235959", 10), ("240302000010", 15)]
    events = [(b"REC START", 0, "240301235958", 0), (b"seizure with a long description", 3, "240302000011", 250_000)]
    files = {
        "DA001.EEG": bytes(signal(device, [0, 22, 44, 76], blocks)),
        "DA001.21E": NAMES.encode(),
        "DA001.LOG": log(device, events, has_fractions=True),
        "DA001.PNT": bytes(start_of_file(device, 0x62E)) + b"Jane Roe",
    }
    pack("nihon_kohden_1100", "DA001.EEG", files)

    device = b"EEG-1200A V01.00"
    events = [("安静にして目を閉じる".encode("shift_jis"), 1, "240301235959", 0)]
    files = {
        "da002.eeg": bytes(extended_signal(device, [0, 300, 44], [("240301235958", 20), ("240302000010", 10)])),
        "da002.21e": NAMES.encode(),
        "da002.log": log(device, events, has_fractions=False),
    }
    pack("nihon_kohden_1200", "da002.eeg", files)


if __name__ == "__main__":
    main()
