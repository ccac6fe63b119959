"""Writes tests/data/samples/acquisition: small, made-up recordings in the formats of acquisition systems.

Each other script in this folder writes one format, and is run by itself. They need only the standard library.
"""

from collections.abc import Mapping
from pathlib import Path

FOLDER = Path(__file__).resolve().parents[2] / "tests/data/samples/acquisition"


def pack(name: str, opened: str, files: Mapping[str, bytes]) -> None:
    """Writes one sample. `opened` is the file or folder in it that a user would open."""
    FOLDER.mkdir(exist_ok=True)
    parts = [opened.encode(), *(path.encode() + b"\n" + content for path, content in files.items())]
    (FOLDER / f"{name}.parts").write_bytes(b"\n--file--\n".join(parts))
