"""Writes made-up Open Ephys recordings: the binary and the legacy format, each from before and after version 0.6."""

import json
import struct
from collections.abc import Iterable, Sequence

from pack import pack

SETTINGS = b"<SETTINGS><INFO><VERSION>0.6.0</VERSION><MACHINE>Jane Roe</MACHINE></INFO></SETTINGS>"
CLOCK_REPORT = "Software Time (milliseconds since midnight Jan 1st 1970 UTC)"


def npy(kind: str, code: str, values: Sequence[object]) -> bytes:
    header = f"{{'descr': '{kind}', 'fortran_order': False, 'shape': ({len(values)},), }}".ljust(117) + "\n"
    return b"\x93NUMPY\1\0\x76\0" + header.encode() + b"".join(struct.pack(code, value) for value in values)


def stream(folder: str, rate_hz: int, names: Sequence[str]) -> dict[str, object]:
    channels = [
        {"channel_name": name, "bit_volts": 0.001 if "ADC" in name else 0.5, "units": "uV", "history": "Jane Roe"}
        for name in names
    ]
    return {"folder_name": f"{folder}/", "sample_rate": rate_hz, "num_channels": len(names), "channels": channels}


def source(folder: str, rate_hz: int, kind: str) -> dict[str, object]:
    return {"folder_name": f"{folder}/", "channel_name": folder, "sample_rate": rate_hz, "type": kind}


def frames(count: int, channels: int) -> bytes:
    return b"".join(struct.pack("<h", n - 1000 * channel) for n in range(count) for channel in range(channels))


def write_binary(name: str, structure: dict[str, object], files: dict[str, bytes]) -> None:
    folder = "Record Node 101/experiment1/recording1"
    files["structure.oebin"] = json.dumps(structure, indent=1).encode()
    pack(name, folder, {f"{folder}/{path}": content for path, content in files.items()})


def old_binary() -> None:
    board, ttl, text = "Rhythm_FPGA-100.0", "Rhythm_FPGA-100.0/TTL_1", "Message_Center-904.0/TEXT_group_1"
    structure: dict[str, object] = {
        "GUI version": "0.5.5",
        "continuous": [stream(board, 1000, ["CH1", "CH2", "ADC1"])],
        "events": [source(ttl, 1000, "int16"), source(text, 1000, "string")],
    }
    files = {
        f"continuous/{board}/continuous.dat": frames(300, 3),
        f"continuous/{board}/timestamps.npy": npy("<i8", "<q", [*range(5000, 5200), *range(5250, 5350)]),
        f"events/{ttl}/channel_states.npy": npy("<i2", "<h", [-1, 2, 1, -2]),
        f"events/{ttl}/channels.npy": npy("<u2", "<H", [1, 2, 1, 2]),
        f"events/{ttl}/timestamps.npy": npy("<i8", "<q", [5005, 5010, 5020, 5040]),
        f"events/{text}/text.npy": npy("|S20", "20s", [b"Injection"]),
        f"events/{text}/timestamps.npy": npy("<i8", "<q", [5300]),
        "sync_messages.txt": b"Software time: 7@1000000Hz\nProcessor: Rhythm Id: 100 start time: 5000@1000Hz\n",
    }
    write_binary("open-ephys-binary-0-5", structure, files)


def new_binary() -> None:
    first, second = "Board-100.A", "Board-102.B"
    structure: dict[str, object] = {
        "GUI version": "0.6.7",
        "continuous": [
            stream(first, 1000, ["CH1", "CH2"]) | {"stream_name": "A"},
            stream(second, 500, ["CH1"]) | {"stream_name": "B"},
        ],
        "events": [
            source(f"{second}/TTL", 500, "int16") | {"stream_name": "B"},
            source("MessageCenter", 1000, "string") | {"stream_name": "A"},
        ],
    }
    files = {
        f"continuous/{first}/continuous.dat": frames(200, 2),
        f"continuous/{second}/continuous.dat": frames(100, 1),
        f"events/{second}/TTL/states.npy": npy("<i2", "<h", [3, -3]),
        "events/MessageCenter/text.npy": npy("|S20", "20s", ["5 µA".encode()]),
        "sync_messages.txt": f"{CLOCK_REPORT}: 1709649015250\n".encode(),
    }
    # The second stream's counter is 0.1 s ahead of the shared clock.
    for folder, numbers, rate_hz, lead_s in [
        (f"continuous/{first}", range(2000, 2200), 1000, 0.0),
        (f"continuous/{second}", range(1060, 1160), 500, 0.1),
        (f"events/{second}/TTL", range(1075, 1086, 10), 500, 0.1),
        ("events/MessageCenter", range(2150, 2151), 1000, 0.0),
    ]:
        files[f"{folder}/sample_numbers.npy"] = npy("<i8", "<q", numbers)
        files[f"{folder}/timestamps.npy"] = npy("<f8", "<d", [number / rate_hz - lead_s for number in numbers])
    write_binary("open-ephys-binary-0-6", structure, files)


def legacy_header(channel: str, created: str) -> bytes:
    fields = {
        "format": "'Open Ephys Data Format'",
        "version": 0.4,
        "header_bytes": 1024,
        "description": "'Jane Roe'",
        "date_created": f"'{created}'",
        "channel": f"'{channel}'",
        "channelType": "'Continuous'",
        "sampleRate": 1000,
        "blockLength": 1024,
        "bufferSize": 1024,
        "bitVolts": 0.001 if "ADC" in channel else 0.5,
    }
    return "".join(f"header.{name} = {value};\n" for name, value in fields.items()).ljust(1024).encode()


def continuous(channel: str, created: str, numbers: Iterable[int], first_value: int) -> bytes:
    out = legacy_header(channel, created)
    for record, number in enumerate(numbers):
        values = range(first_value + 1024 * record, first_value + 1024 * (record + 1))
        out += struct.pack("<q2H", number, 1024, 0) + struct.pack(">1024h", *values) + bytes([*range(9), 255])
    return out


def edges(created: str, rise: int, fall: int) -> bytes:
    records = [(rise, 3, 1), (rise + 1, 5, 1), (fall, 3, 0)]
    packed = (struct.pack("<qh4BH", number, 0, kind, 100, state, 1, 0) for number, kind, state in records)
    return legacy_header("Events", created) + b"".join(packed)


def legacy() -> None:
    created = "5-Mar-2024 143015"
    files = {
        f"rat/100_{name}.continuous": continuous(name, created, [500, 1524, 5500, 6524], -100 * place)
        for place, name in enumerate(["CH2", "CH10", "ADC1"])
    }
    files["rat/all_channels.events"] = edges(created, 600, 850)
    files["rat/messages.events"] = b"7 Software time: 7@1000000Hz\n6000 Lights off, at last\n"
    pack("open-ephys-legacy-paused", "rat", files | {"rat/settings.xml": SETTINGS})

    files = {}
    for suffix, created, first in [("", "5-Mar-2024 143015", 0), ("_2", "5-Mar-2024 143115", 3000)]:
        for name in ["CH1", "CH2"]:
            files[f"rat/100_Board-A_{name}{suffix}.continuous"] = continuous(name, created, [200, 1224], first)
        files[f"rat/100_Board-A{suffix}.events"] = edges(created, 300, 400)
        files[f"rat/messages{suffix}.events"] = f"1709649015250, {CLOCK_REPORT}\n700, Dose\n".encode()
    pack("open-ephys-legacy-experiments", "rat", files)


if __name__ == "__main__":
    old_binary()
    new_binary()
    legacy()
