"""Writes the Persyst samples. The first channel counts the frames up, and the second counts them down."""

import struct

from pack import pack

PAUSED = r"""[FileInfo]
File=D:\Jane Roe\night.dat
FileType=Interleaved
SamplingRate=100
HeaderLength=0
Calibration=0.5
WaveformCount=2
DataType=0

[ChannelMap]
LA1-Ref=1
EKG-Ref=2

[Patient]
First=Jane
Last=Roe
Sex=F
Hand=
BirthDate=01/02/70
TestDate=03/01/2024
TestTime=23:59:57

[SampleTimes]
0=86397.250
100=86398.251
200=7.250

[Comments]
2.500,0.250,0,65543,seizure, left
1.500,1.000,0,65543,across the gap
"""

WIDE = """[FileInfo]
File=night.dat
FileType=Interleaved
SamplingRate=100
HeaderLength=8
Calibration=-2
WaveformCount=2
DataType=7
[ChannelMap]
LA2=2
LA1=1
[Patient]
Sex=
Hand=
BirthDate=
TestDate=01-03-2024
TestTime=08.00.00
"""


def samples(code: str) -> bytes:
    return b"".join(struct.pack(f"<2{code}", frame, -frame) for frame in range(300))


def main() -> None:
    pack("persyst_paused", "night.lay", {"night.lay": PAUSED.replace("\n", "\r\n").encode(), "night.dat": samples("h")})
    pack("persyst_32_bit", "night.lay", {"night.lay": WIDE.encode(), "night.dat": b"Jane Roe" + samples("i")})


if __name__ == "__main__":
    main()
