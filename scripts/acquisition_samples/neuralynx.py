"""Writes the Neuralynx samples. A count is the sample's number in its channel, and is worth half a microvolt."""

import struct

from pack import pack

ZERO_US = 1_709_280_000_000_000


def header(*lines: str) -> bytes:
    return "\r\n".join(["######## Neuralynx Data File Header", *lines, ""]).encode("latin-1").ljust(16384, b"\0")


def recent_header(kind: str, name: str, *lines: str) -> bytes:
    return header(
        f"-FileType {kind}",
        "-FileVersion 3.4",
        f'-OriginalFileName "D:\\Jane Roe\\{name}"',
        "-TimeCreated 2024/03/01 08:00:00",
        '-ApplicationName Pegasus "2.1.3 "',
        "-AcquisitionSystem AcqSystem1 DigitalLynxSX",
        f"-AcqEntName {name}",
        *lines,
    )


def records(rate_hz: int, stamps_and_counts: list[tuple[int, int]], first: int = 0) -> bytes:
    written = b""
    for stamp_us, count in stamps_and_counts:
        samples = [*range(first, first + count), *[-9999] * (512 - count)]
        written += struct.pack("<QIII512h", stamp_us, 0, rate_hz, count, *samples)
        first += count
    return written


def signal(name: str, rate_hz: int, times: list[tuple[int, int]], first: int = 0, *, inverted: bool = False) -> bytes:
    keys = ["-RecordSize 1044", f"-SamplingFrequency {rate_hz}", "-ADBitVolts 0.0000005", "-ADChannel 0"]
    keys += ["-InputRange 16384", f"-InputInverted {inverted}", "-DspDelayCompensation Enabled", "-DspFilterDelay_µs 9"]
    stamped = [(ZERO_US + time_us, count) for time_us, count in times]
    return recent_header("NCS", name, *keys) + records(rate_hz, stamped, first)


def event(time_us: int, port_value: int, text: str) -> bytes:
    return struct.pack("<3hQ2h38x128s", 0, 0, 2, ZERO_US + time_us, 11, port_value, text.encode())


def main() -> None:
    paused = signal("LA1", 2000, [(0, 512), (256_001, 100), (2_000_000, 512), (2_256_000, 12)], inverted=True)
    events = recent_header("Event", "Events", "-RecordSize 184") + event(2_100_000, 0, "seizure") + event(500, 4, "")
    pack("neuralynx_paused", "night", {"night/LA1.ncs": paused, "night/Events.nev": events})

    first = signal("CSC1", 1000, [(0, 512), (512_000, 488)])
    second = signal("CSC1", 1000, [(1_000_000, 512), (1_512_000, 512)], first=1000)
    pack("neuralynx_continued", "night", {"night/CSC1.ncs": first, "night/CSC1_0001.ncs": second})

    fast, slow = signal("CSC1", 32000, [(0, 512), (16_000, 512)]), signal("EMG", 2000, [(469, 512)])
    pack("neuralynx_two_rates", "night", {"night/CSC1.ncs": fast, "night/EMG.ncs": slow})

    old = header(
        "## File Name: D:\\Jane Roe\\CSC14.Ncs",
        "## Time Opened: (m/d/y): 10/4/2003  At Time: 10:3:0.578",
        "\t-CheetahRev 4.0.2",
        "\t-NLX_Base_Class_Name\tCSC14",
        "\t-NLX_Base_Class_Type\tCscAcqEnt",
        "\t-RecordSize\t1044",
        "\t-ADChannel\t13",
        "\t-ADBitVolts\t0.0000005",
        "\t-SamplingFrequency\t27789",
    )
    old += records(27789, [(5_000_000 + 35 * 512 * index, 512) for index in range(8)])
    pack("neuralynx_cheetah_4", "CSC14.Ncs", {"CSC14.Ncs": old})


if __name__ == "__main__":
    main()
