"""Writes made-up WFDB records: every packing, several rates in one file, segments, and annotations."""

import struct
from itertools import pairwise

from pack import pack

BITS = {8: 8, 16: 16, 24: 24, 32: 32, 61: 16, 80: 8, 160: 16, 212: 12, 310: 10, 311: 10}


def packed(format: int, counts: list[int]) -> bytes:
    bits = BITS[format]
    if format in (80, 160):
        counts = [count + (1 << (bits - 1)) for count in counts]
    raw = [count % (1 << bits) for count in counts]
    if bits % 8 == 0:
        return b"".join(count.to_bytes(bits // 8, "big" if format == 61 else "little") for count in raw)
    if format == 212:
        pairs = zip(raw[::2], [*raw[1::2], 0], strict=False)
        whole = b"".join(bytes([a & 255, (a >> 8) | (b >> 8 << 4), b & 255]) for a, b in pairs)
        return whole[: (len(raw) * 3 + 1) // 2]
    triples = zip(raw[::3], [*raw[1::3], 0], [*raw[2::3], 0], strict=False)
    if format == 310:
        return b"".join(struct.pack("<HH", a << 1 | (c & 31) << 11, b << 1 | c >> 5 << 11) for a, b, c in triples)
    return b"".join(struct.pack("<I", a | b << 10 | c << 20) for a, b, c in triples)


def packings() -> dict[str, bytes]:
    """The counts -50 to 50 in each format, with the fourth marked as missing where the format can do that."""
    header, files = f"a {len(BITS)} 100 101\n", {}
    for format, bits in BITS.items():
        counts = list(range(-50, 51))
        if format == 8:
            counts = [after - before for before, after in pairwise([-50, *counts])]
        else:
            counts[3] = -(1 << (bits - 1))
        files[f"a_{format}.dat"] = packed(format, counts)
        header += f"a_{format}.dat {format} 2(10)/uV {bits} 0 -50 0 0 EEG {format}\n"
    return {"a.hea": header.encode(), **files}


def mark(code: int, interval: int, text: str = "") -> bytes:
    words = struct.pack("<H", code << 10 | interval)
    return words + (struct.pack("<H", 63 << 10 | len(text)) + text.encode() + bytes(len(text) % 2) if text else b"")


def rates() -> dict[str, bytes]:
    """Three samples of one signal to a frame, a skew, bytes before the samples, and two files."""
    header = (
        "# Jane Roe\r\na 3 50/1000(7) 40 22:30:05.5 25/04/1989\r\n"
        "a.dat 212x3+6 1/uV 12 0 0 0 0 C3-A2\r\na.dat 212:2+6 10 12 100 0 0 0 MLII\r\n"
        "b.dat 16 1/mmHg 16 0 0 0 0 Cuff\r\n# Name: Jane Roe\r\n"
    )
    frames = [count for frame in range(40) for count in (3 * frame, 3 * frame + 1, 3 * frame + 2, 100 + frame)]
    notes = ["## time resolution: 1000", "## annotation type definitions", "42 K K-complex", "## end of definitions"]
    annotations = b"".join(mark(22, 0, note) for note in notes) + mark(1, 100) + mark(62, 1) + mark(28, 100, "(AFIB")
    annotations += mark(59, 0) + struct.pack("<hH", -1, 65536 - 50) + mark(42, 0) + mark(0, 0)
    return {
        "a.hea": header.encode(),
        "a.dat": b"before" + packed(212, frames),
        "b.dat": packed(16, list(range(40))),
        "a.atr": annotations,
    }


def segment(name: str, format: int, gain: int, signals: list[str]) -> dict[str, bytes]:
    """Twenty frames, in which the nth signal counts up from 50 n."""
    lines = "".join(f"{name}.dat {format} {gain}/uV 8 0 0 0 0 {signal}\n" for signal in signals)
    counts = [frame + 50 * place for frame in range(20) for place in range(len(signals))]
    return {f"{name}.hea": f"{name} {len(signals)} 10 20\n{lines}".encode(), f"{name}.dat": packed(format, counts)}


def fixed_layout() -> dict[str, bytes]:
    parts = segment("a_1", 16, 1, ["Fz", "Cz"]) | segment("a_2", 212, 1, ["Fz", "Cz"])
    return {"a.hea": b"a/3 2 10 60 8:00:00\na_1 20\na_2 20\na_1 20\n", **parts}


def variable_layout() -> dict[str, bytes]:
    return {
        "a.hea": b"a/5 2 10 90\na_layout 0\na_1 20\na_2 20\n~ 30\na_3 20\n",
        "a_layout.hea": b"a_layout 2 10 0\n~ 0 1/uV 8 0 0 0 0 Fz\n~ 0 1/uV 8 0 0 0 0 Cz\n",
        **segment("a_1", 16, 1, ["Cz", "Fz"]),
        **segment("a_2", 80, 2, ["Cz"]),
        **segment("a_3", 212, 1, ["Fz", "Cz"]),
    }


if __name__ == "__main__":
    for make in (packings, rates, fixed_layout, variable_layout):
        pack(f"wfdb-{make.__name__.replace('_', '-')}", "a.hea", make())
