"""Prints the licences of all that is compiled into the program, which must go with every binary that is handed on.

It is ours because it also carries NOTICE files, as Apache-2.0 demands; cargo-bundle-licenses leaves those out.

"""

import argparse
import json
import subprocess
import sys
from collections import defaultdict
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parent.parent
LICENCE_FILES = ["[Ll][Ii][Cc][Ee][Nn][CcSs][Ee]*", "COPY*", "NOTICE*", "UNLICENSE", "fonts/*.txt"]
# The C libraries that crates carry have licences of their own.
LICENCE_FILES += ["ext/hdf5/LICENSE", "src/zlib/LICENSE", "c_src/mimalloc/*/LICENSE"]


def output_of(*command: str) -> str:
    return subprocess.run(command, cwd=ROOT, check=True, stdout=subprocess.PIPE, encoding="utf-8").stdout


def dependencies(features: list[str], target: str) -> list[dict[str, Any]]:
    options = ["--locked", "--features", ",".join(features)]
    tree = output_of("cargo", "tree", *options, "--target", target, "--edges", "normal", "--prefix", "none")
    used = {tuple(line.split()[:2]) for line in tree.splitlines()}
    packages = json.loads(output_of("cargo", "metadata", *options, "--format-version=1", "--filter-platform", target))
    return [one for one in packages["packages"] if one["source"] and (one["name"], f"v{one['version']}") in used]


def licence_texts(package: dict[str, Any]) -> list[str]:
    folder = Path(package["manifest_path"]).parent
    paths = {path for pattern in LICENCE_FILES for path in folder.glob(pattern)}
    paths |= {folder / name for name in [package["license_file"]] if name}
    return [path.read_text("utf-8", "replace").strip() for path in sorted(paths) if path.is_file()]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("features", nargs="*", help="the Cargo features that the program was built with")
    parser.add_argument("--target", default=output_of("rustc", "--print", "host-tuple").strip())
    arguments = parser.parse_args()
    lines = ["Tracemark contains these Rust crates, unchanged. Each is published with its source under its name.\n"]
    users: dict[str, list[str]] = defaultdict(list)
    for package in dependencies(arguments.features, arguments.target):
        name, origin = f"{package['name']} {package['version']}", package["repository"] or ""
        lines.append(f"{name}: {package['license'] or 'see below'}. {', '.join(package['authors'])} {origin}")
        for text in licence_texts(package):
            users[text].append(name)
    lines += [f"\n{'=' * 79}\n{', '.join(names)}\n\n{text}" for text, names in users.items()]
    sys.stdout.buffer.write("\n".join(lines).encode() + b"\n")


if __name__ == "__main__":
    main()
