"""Writes the Micromed samples. A count is the ground, plus the frame's number modulo 100, less the channel's number."""

import struct

from pack import pack

ZONES = "ORDER,LABCOD,NOTE,FLAGS,TRONCA,IMPED_B,IMPED_E,MONTAGE,COMPRESS,AVERAGE,HISTORY,DVIDEO,EVENT A,EVENT B,TRIGGER"
ELECTRODES = [(b"G2", 0), (b"MKR+", 1), (b"A'1", 0), (b"SpO2", 100)]
ORDER = [2, 1, 3]


def recording(width: int, pieces: list[tuple[int, int]]) -> bytes:
    steps = {1: 2**8, 2: 2**16, 4: 2**22}[width]
    scale = 0, steps - 1, steps // 2, -steps // 4, steps // 4
    contents = {
        "ORDER": struct.pack("<3H", *ORDER),
        "LABCOD": b"".join(struct.pack("<2x6s6s5ih8xH82x", name, b"G2", *scale, unit, 1) for name, unit in ELECTRODES),
        "NOTE": struct.pack("<I40s44x", 320, "crise légère".encode("cp1252")),
        "TRONCA": b"".join(struct.pack("<2I", *piece) for piece in pieces) + bytes(16),
        "TRIGGER": struct.pack("<IH", 64, 7) + b"\xff" * 12,
    }
    table, zones = b"", b""
    for name in ZONES.split(","):
        content = contents.get(name, bytes(72))
        table += struct.pack("<8s2I", name.ljust(8).encode(), 416 + len(zones), len(content))
        zones += content
    header = struct.pack("64s22s20s22x", b"* MICROMED  Brain-Quick file *\0\x1a", b"Roe", b"Jane")
    header += struct.pack("<6B4xI5H23xB", 1, 3, 124, 8, 0, 0, 416 + len(zones), 3, 3 * width, 256, width, 0, 4)
    counts = (steps // 2 + frame % 100 - channel for frame in range(512) for channel in range(3))
    return header + table + zones + b"".join(count.to_bytes(width, "little") for count in counts)


def main() -> None:
    pack("micromed_8_bit", "EEG_1.TRC", {"EEG_1.TRC": recording(1, [])})
    pack("micromed_32_bit", "EEG_1.TRC", {"EEG_1.TRC": recording(4, [])})
    pack("micromed_pieces", "EEG_1.TRC", {"EEG_1.TRC": recording(2, [(2560, 0), (5120, 256)])})


if __name__ == "__main__":
    main()
