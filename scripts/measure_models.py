#!/usr/bin/env python3
"""Measures what docs/models.md reports beyond the tests: baselines, the loop of corrections, and forgetting.

usage: scripts/measure_models.py TRACEMARK baselines PLAIN_UNET RECORDINGS_FOLDER
       scripts/measure_models.py TRACEMARK loop time|uncertainty
       scripts/measure_models.py TRACEMARK forgetting RECORDINGS_FOLDER
"""

import csv
import json
import os
import shutil
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path
from statistics import mean

HALF_S = 3 * 3600
CORRECTIONS = (5, 10, 20)
HARD_ANIMALS = 8
TRAINING_SEEDS = (0, 1, 2)
RAT_CHANNELS = ("FrL", "FrR", "OcR")
NEAR_MISS_THRESHOLD = 0.15


@dataclass(frozen=True)
class Event:
    start_s: float
    end_s: float
    confidence: float

    def overlaps(self, other: "Event") -> bool:
        return self.start_s < other.end_s and other.start_s < self.end_s


@dataclass
class Lab:
    program: Path
    folder: Path

    def run(self, words: str) -> str:
        environment = os.environ | {"TRACEMARK_HOME": str(self.folder / "home")}
        done = subprocess.run(
            [self.program, *words.split()],
            cwd=self.folder,
            env=environment,
            capture_output=True,
            text=True,
            check=False,
        )
        if done.returncode:
            sys.exit(f"{words}: {done.stderr}")
        return done.stdout

    def labelled(self, name: str, seed: int, hours: float, options: str = "") -> None:
        self.run(f"simulate --kind rodent --hours {hours} --seed {seed} --long-bouts {options} -o {name}.edf")
        self.run(f"import {name}.edf {name}_events.tsv --complete")

    def events(self, table: str) -> list[Event]:
        with (self.folder / table).open() as file:
            rows = [row for row in csv.DictReader(file, delimiter="\t") if row["trial_type"] == "swd"]
        return [
            Event(
                float(row["onset"]),
                float(row["onset"]) + float(row["duration"]),
                float(row.get("confidence", "1").replace("n/a", "1")),
            )
            for row in rows
        ]

    def detect(self, words: str) -> list[Event]:
        self.run(f"detect {words} --task swd -o found.tsv")
        return self.events("found.tsv")

    def scores(self, words: str) -> tuple[float, float]:
        figures = json.loads(self.run(f"evaluate {words} --json"))
        return figures["sample_f1"] or 0.0, figures["event_f1"] or 0.0


def baselines(lab: Lab, plain_unet: Path, recordings: Path) -> None:
    for name in ("rat_swd_3.edf", "rat_swd_3_events.tsv", "mouse_sleep.edf", "mouse_unscored.edf"):
        shutil.copyfile(recordings / name, lab.folder / name)
    lab.run("import rat_swd_3.edf rat_swd_3_events.tsv --complete")
    (lab.folder / "simulated").mkdir()
    for seed in range(9301, 9321):
        lab.labelled(f"simulated/m{seed}", seed, 1)
    for model in ("swd-starter", str(plain_unet), "twin-peaks", "twin-peaks --polarity positive"):
        rat = [lab.scores(f"rat_swd_3.edf --model {model} --channel {name}")[0] for name in RAT_CHANNELS]
        false = sum(len(lab.detect(f"mouse_{name}.edf --model {model}")) for name in ("sleep", "unscored"))
        sample_f1, event_f1 = lab.scores(f"simulated --model {model}")
        print(f"{model}: rat {[round(f1, 3) for f1 in rat]}, {false} in the mice", end="; ")
        print(f"simulated {sample_f1:.3f}, by event {event_f1:.3f}")


def second_half_f1(found: list[Event], truth: list[Event]) -> float:
    def steps(events: list[Event]) -> set[int]:
        return {step for one in events for step in range(round(100 * max(one.start_s, HALF_S)), round(100 * one.end_s))}

    return 2 * len(steps(found) & steps(truth)) / (len(steps(found)) + len(steps(truth)))


def correct(lab: Lab, proposals: list[Event], truth: list[Event]) -> None:
    """Confirms each proposal with the true edges, or rejects it."""
    rows = ["onset\tduration\ttrial_type\tstatus"]
    for proposal in proposals:
        real = [one for one in truth if one.overlaps(proposal)]
        status = "confirmed" if real else "rejected"
        rows += [f"{one.start_s}\t{one.end_s - one.start_s}\tswd\t{status}" for one in real or [proposal]]
    (lab.folder / "decisions.tsv").write_text("\n".join(rows))
    (lab.folder / "animal.edf.tracemark").unlink(missing_ok=True)
    lab.run("detect animal.edf --task swd")
    lab.run("import animal.edf decisions.tsv")


def hard_animals(lab: Lab, seeds: range) -> list[int]:
    """The animals on whose first hour the starter does worst."""

    def starters_f1(seed: int) -> float:
        lab.labelled(f"m{seed}", seed, 1, "--rate 200")
        has_enough = len(lab.events(f"m{seed}_events.tsv")) >= 10
        return lab.scores(f"m{seed}.edf --model swd-starter")[0] if has_enough else 1.0

    return sorted(seeds, key=starters_f1)[:HARD_ANIMALS]


def loop(lab: Lab, order: str) -> None:
    # The saved model is the same without a test part, which would only double the time.
    (lab.folder / "untested.toml").write_text("test_share = 0")
    curves: list[list[float]] = []
    for animal in hard_animals(lab, range(9401, 9561)):
        hours = 2 * HALF_S / 3600
        lab.run(f"simulate --kind rodent --hours {hours} --rate 200 --seed {animal} --long-bouts -o animal.edf")
        truth = lab.events("animal_events.tsv")
        queue = [one for one in lab.detect(f"animal.edf --threshold {NEAR_MISS_THRESHOLD}") if one.end_s < HALF_S]
        if order == "uncertainty":
            queue.sort(key=lambda one: abs(one.confidence - 0.5))
        own = [[second_half_f1(lab.detect("animal.edf"), truth)] for _ in TRAINING_SEEDS]
        for count in CORRECTIONS:
            correct(lab, queue[:count], truth)
            for seed, curve in zip(TRAINING_SEEDS, own, strict=True):
                model = f"{animal}-{count}-{seed}.safetensors"
                lab.run(f"train animal.edf --from swd-starter --recipe untested.toml --seed {seed} -o {model}")
                curve.append(second_half_f1(lab.detect(f"animal.edf --model {model}"), truth))
        print(f"animal {animal}: {[[round(f1, 3) for f1 in curve] for curve in own]}", flush=True)
        curves += own
    print(f"mean: {[round(mean(column), 3) for column in zip(*curves, strict=True)]}")
    print(f"least gain at the end: {min(curve[-1] - curve[0] for curve in curves):+.3f}")


def forgetting(lab: Lab, recordings: Path) -> None:
    """Fine-tunes on one animal or channel, and scores on the rat's channels and on other simulated animals."""
    for name in ("rat_swd_3.edf", "rat_swd_3_events.tsv"):
        shutil.copyfile(recordings / name, lab.folder / name)
    lab.run("import rat_swd_3.edf rat_swd_3_events.tsv --complete")
    (lab.folder / "others").mkdir()
    for seed in range(9301, 9309):
        lab.labelled(f"others/m{seed}", seed, 1, "--rate 200")

    def show(title: str, model: str) -> None:
        rat = [lab.scores(f"rat_swd_3.edf --model {model} --channel {name}")[0] for name in RAT_CHANNELS]
        others = lab.scores(f"others --model {model}")[0]
        print(f"{title}: rat {[round(f1, 3) for f1 in rat]}, simulated {others:.3f}", flush=True)

    (lab.folder / "untested.toml").write_text("test_share = 0")
    show("swd-starter", "swd-starter")
    sources = [f"rat_swd_3.edf --channel {name}" for name in RAT_CHANNELS]
    sources += [f"m{animal}.edf" for animal in hard_animals(lab, range(9401, 9561))]
    for number, source in enumerate(sources):
        lab.run(f"train {source} --from swd-starter --recipe untested.toml -o tuned{number}.safetensors")
        show(source, f"tuned{number}.safetensors")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        match sys.argv[1:]:
            case [program, "baselines", plain, folder]:
                baselines(Lab(Path(program).resolve(), Path(scratch)), Path(plain).resolve(), Path(folder))
            case [program, "loop", "time" | "uncertainty" as order]:
                loop(Lab(Path(program).resolve(), Path(scratch)), order)
            case [program, "forgetting", folder]:
                forgetting(Lab(Path(program).resolve(), Path(scratch)), Path(folder))
            case _:
                sys.exit(__doc__)
