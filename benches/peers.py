#!/usr/bin/env python3
"""Runs Tracemark and its peers on the same input, one after the other, and prints the ratios.

usage: benches/peers.py TRACEMARK [PART]...
parts: networks detection tuning window staging video scale many_epochs many_clips many_hours many_files
needs: torch onnx onnxruntime mne mne-qt-browser PyQt6 scipy; a display of 1920×1080 for window, scale and many_epochs
"""

import json
import os
import random
import shutil
import sqlite3
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

HERE = Path(__file__).parent


@dataclass
class Run:
    output: str
    seconds: float
    peak_mb: float

    def figure(self, name: str, column: int = 1) -> float:
        return next(
            float(line.split("\t")[column]) for line in self.output.splitlines() if line.startswith(name + "\t")
        )


@dataclass
class Bench:
    program: Path
    folder: Path

    def timed(self, command: list[str]) -> Run:
        environment = os.environ | {"TRACEMARK_HOME": str(self.folder / "home")}
        began = time.perf_counter()
        with subprocess.Popen(command, cwd=self.folder, env=environment, stdout=subprocess.PIPE, text=True) as child:
            output = child.stdout.read() if child.stdout else ""
            _, status, usage = os.wait4(child.pid, 0)
        if status:
            sys.exit(f"{' '.join(command)} failed")
        return Run(output, time.perf_counter() - began, usage.ru_maxrss / 1024)

    def ours(self, words: str) -> Run:
        return self.timed([str(self.program), *words.split()])

    def peer(self, script: str, words: str) -> Run:
        return self.timed([sys.executable, str(HERE / script), *words.split()])

    def simulated(self, name: str, options: str) -> str:
        if not (self.folder / name).exists():
            self.ours(f"simulate {options} --seed 9001 -o {name}")
        return name

    def day(self) -> str:
        return self.simulated("day.edf", "--kind rodent --hours 24 --channels 1 --rate 1000")

    def add_labels(self, name: str, count: int, hours: float) -> None:
        (self.folder / f"{name}.tracemark").unlink(missing_ok=True)
        rows = "".join(f"{index * hours * 3600 / count:.3f}\t2\tswd\n" for index in range(count))
        (self.folder / "labels.tsv").write_text("onset\tduration\ttrial_type\n" + rows)
        self.ours(f"import {name} labels.tsv")


def compare(work: str, ours: float, peer: str, theirs: float, unit: str) -> None:
    print(f"{work}: {ours:.2f} {unit}; {peer} {theirs:.2f} {unit}; {theirs / ours:.2f} times as fast", flush=True)


def networks(bench: Bench) -> None:
    speeds = {speed["network"]: speed for speed in json.loads(bench.ours("bench --json --device cpu").output)}
    for name in ("wavenet", "unet8", "unet64"):
        peer = bench.peer("torch_peer.py", name)
        for runtime in ("onnx", "torch"):
            compare(f"{name} inference", speeds[name]["inference_ms"], runtime, peer.figure(runtime), "ms")
        compare(f"{name} training", speeds[name]["training_ms"], "torch", peer.figure("training"), "ms")
        if name == "wavenet":
            for rate in (5000, 2000):
                clips = bench.simulated(f"clips{rate}.edf", f"--kind ieeg --hours 0.05 --channels 16 --rate {rate}")
                run = bench.ours(f"detect {clips} --task ieeg --device cpu -o out.tsv")
                work = f"the default model from a file at {rate} Hz to labels"
                compare(work, run.seconds * 1e3 / 960, "the published WaveNet in torch", peer.figure("torch"), "ms")


def detection(bench: Bench) -> None:
    run = bench.ours(f"detect {bench.day()} --task swd --device cpu -o out.tsv")
    compare(
        "SWDs in a day", run.seconds, "torch, width 64", bench.peer("torch_peer.py", bench.day()).figure("day"), "s"
    )


def tuning(bench: Bench) -> None:
    name = bench.simulated("half.edf", "--kind rodent --hours 0.5")
    bench.ours(f"import {name} half_events.tsv --complete")
    run = bench.ours(f"train {name} --from swd-starter --device cpu -o tuned.safetensors")
    print(f"fine-tuning on 30 minutes: {run.seconds:.1f} s")


def print_frames(run: Run, *more: str) -> None:
    for name in ("page", "zoom", *more, "page_under_load"):
        own = f"{name}_own_work_a_frame"
        print(
            f"  {name}: {run.figure(name):.0f} ms to the picture; "
            f"own work a frame {run.figure(own):.2f} ms, at most {run.figure(own, 2):.2f} ms",
            flush=True,
        )


def window(bench: Bench) -> None:
    bench.add_labels(bench.day(), 10_000, 24)
    run, peer = bench.ours(f"bench {bench.day()}"), bench.peer("browser_peer.py", f"{bench.day()} labels.tsv")
    compare("opening a day", run.figure("first_picture"), "mne-qt-browser", peer.figure("first_picture"), "ms")
    print(f"  memory {run.peak_mb:.0f} MB; mne-qt-browser {peer.peak_mb:.0f} MB")
    print_frames(run)
    wide = bench.simulated("wide.edf", "--kind ieeg --hours 0.06 --channels 64 --rate 5000")
    run, peer = bench.ours(f"bench {wide}"), bench.peer("browser_peer.py", wide)
    compare("a page of 64 channels", run.figure("page"), "mne-qt-browser", peer.figure("page"), "ms")
    print_frames(run)


def report(work: str, run: Run) -> None:
    print(f"{work}: {run.seconds:.1f} s, {run.peak_mb:.0f} MB", flush=True)


def scale(bench: Bench) -> None:
    for days, events in ((1, 10_000), (10, 100_000)):
        name = bench.simulated(f"{days}.edf", f"--kind rodent --hours {24 * days} --channels 1 --rate 200")
        report(f"detecting in {days} days at 200 Hz", bench.ours(f"detect {name} --task swd -o out.tsv"))
        bench.add_labels(name, events, 24 * days)
        report(f"exporting {events} events", bench.ours(f"export {name} -o out.h5"))
        run = bench.ours(f"bench {name}")
        print(f"opening them: {run.figure('first_picture'):.0f} ms, {run.peak_mb:.0f} MB")
        print_frames(run)
    for channels in (26, 256):
        name = bench.simulated(f"c{channels}.edf", f"--kind ieeg --hours 0.05 --channels {channels} --rate 1000")
        report(f"classifying {channels} channels", bench.ours(f"detect {name} --task ieeg --model tcn-starter"))


def many_epochs(bench: Bench) -> None:
    """The signal is flat and the classes are put straight into the store, since classifying them would take hours."""
    seed = (
        bench.folder / bench.simulated("seed.edf", "--kind ieeg --hours 0.001 --channels 128 --rate 200")
    ).read_bytes()
    with (bench.folder / "flat.edf").open("wb") as file:
        file.write(seed[:236] + b"86400   " + seed[244 : 256 * 129])
        file.truncate(256 * 129 + 86_400 * 128 * 200 * 2)
    bench.add_labels("flat.edf", 1, 24)
    names = [channel["name"] for channel in json.loads(bench.ours("info flat.edf --json").output)["channels"]]

    def classify(levels: Callable[[], bytes]) -> None:
        tiles = ((name, start_s, start_s + 30, levels()) for start_s in range(0, 86_400, 30) for name in names)
        with sqlite3.connect(bench.folder / "flat.edf.tracemark") as store:
            store.execute("DELETE FROM probabilities WHERE track = 'ieeg'")
            store.executemany("INSERT INTO probabilities VALUES ('ieeg', ?, ?, ?, 1.0 / 3, 4, 'random', ?)", tiles)

    classify(lambda: random.randbytes(40))
    report("exporting 3.7 million epochs", bench.ours("export flat.edf --include-proposed -o out.h5"))
    print(f"  store {(bench.folder / 'flat.edf.tracemark').stat().st_size / 1e6:.0f} MB", end=", ")
    print(f"export {(bench.folder / 'out.h5').stat().st_size / 1e6:.0f} MB")
    with sqlite3.connect(bench.folder / "flat.edf.tracemark") as store:
        store.execute("INSERT INTO settings VALUES ('place.scorer', ?)", [json.dumps({"review": {"track": "ieeg"}})])
    run = bench.ours("bench flat.edf")
    print(f"opening them: {run.figure('first_picture'):.0f} ms, {run.peak_mb:.0f} MB")
    print_frames(run)
    # With every class equally likely, one episode would span the day.
    classify(lambda: b"".join(random.choices([bytes([0, 0, 230, 25]), bytes([0, 0, 25, 230])], [19, 1], k=10)))
    print("with one epoch in 20 pathological, and deciding episodes:")
    print_frames(bench.ours("bench flat.edf --decide"), "decide")


def many_clips(bench: Bench) -> None:
    """The clips are empty files, which shows that opening doesn't read them."""
    (bench.folder / "clips").mkdir()
    names = [f"x{number:06}" for number in range(350_000)]
    for name in names:
        (bench.folder / "clips" / f"{name}.mat").touch()
    rows = "".join(f"{name},{number % 39},pathology\n" for number, name in enumerate(names))
    (bench.folder / "clips/segments.csv").write_text("segment_id,patient_id,category_name\n" + rows)
    report("opening 350,000 clips", bench.ours("info clips"))


def many_hours(bench: Bench) -> None:
    """One simulated day stands for 42 animals."""
    name = bench.simulated("1.edf", "--kind rodent --hours 24 --channels 1 --rate 200")
    (bench.folder / f"{name}.tracemark").unlink(missing_ok=True)
    bench.ours(f"import {name} 1_events.tsv --complete")
    (bench.folder / "study").mkdir()
    for number in range(42):
        os.link(bench.folder / name, bench.folder / f"study/{number}.edf")
        shutil.copyfile(bench.folder / f"{name}.tracemark", bench.folder / f"study/{number}.edf.tracemark")
    report("one epoch of training on 1,008 h", bench.ours("train study --arch augunet1d --epochs 1 -o big.safetensors"))


def staging(bench: Bench) -> None:
    for rate_hz in (200, 1000):
        name = bench.simulated(f"sleep{rate_hz}.edf", f"--kind rodent --hours 24 --channels 3 --rate {rate_hz}")
        report(f"staging a day at {rate_hz} Hz", bench.ours(f"detect {name} --task stage"))


def many_files(bench: Bench) -> None:
    """One simulated hour and its proposals stand for each of 720, with another start in its header."""
    name = bench.simulated("hour.edf", "--kind rodent --hours 1 --channels 1 --rate 128")
    hour = (bench.folder / name).read_bytes()
    (bench.folder / "month").mkdir()
    rows = ["file,subject,lights_on,lights_off"]
    for number in range(720):
        day = number // 24 + 1
        start = f"{day:02}.01.20{number % 24:02}.00.00".encode()
        header = hour[:168].replace(b"01-JAN", f"{day:02}-JAN".encode()) + start
        (bench.folder / f"month/{number:03}.edf").write_bytes(header + hour[184:])
        rows.append(f"{number:03}.edf,m1,07:00,19:00")
    (bench.folder / "month/study.csv").write_text("\n".join(rows))
    report("detecting in 720 hourly files", bench.ours("detect month --task swd"))
    for visit in ("first", "second"):
        print(f"opening them a {visit} time: {bench.ours('bench month').figure('study'):.0f} ms")


def video(bench: Bench) -> None:
    for frames in (30, 250):
        source = "-f lavfi -i testsrc2=size=1280x720:rate=30 -t 120 -pix_fmt yuv420p"
        bench.timed(f"ffmpeg -v error {source} -c:v libx264 -preset fast -g {frames} {frames}.mp4".split())
        run = bench.ours(f"bench {frames}.mp4")
        print(f"a jump, with a keyframe in {frames}: {run.figure('jump'):.0f} ms, {run.figure('jump', 2):.0f} at most")


PARTS: list[Callable[[Bench], None]] = [networks, detection, tuning, window, staging, video]
PARTS += [scale, many_epochs, many_clips, many_hours, many_files]

if __name__ == "__main__":
    chosen = [part for part in PARTS if part.__name__ in sys.argv[2:] or len(sys.argv) == 2]
    if not chosen:
        sys.exit(__doc__)
    with tempfile.TemporaryDirectory() as scratch:
        for part in chosen:
            part(Bench(Path(sys.argv[1]).resolve(), Path(scratch)))
