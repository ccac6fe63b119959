#!/usr/bin/env python3
"""Measures what docs/models.md reports on iEEG.

usage: scripts/measure_ieeg.py TRACEMARK real RECORDINGS_FOLDER DETECTOR...
       scripts/measure_ieeg.py TRACEMARK simulated DETECTOR...
       scripts/measure_ieeg.py TRACEMARK loop RECORDINGS_FOLDER MODEL
       scripts/measure_ieeg.py TRACEMARK likeness RECORDINGS_FOLDER PICTURE.png
needs: numpy scipy h5py edfio, and matplotlib for likeness
"""

import csv
import json
import random
import shutil
import sys
import tempfile
from pathlib import Path
from statistics import mean
from typing import TypeAlias

import edfio
import h5py
import numpy as np
import scipy.io
import scipy.signal
import scipy.stats
from measure_models import Lab

Array: TypeAlias = np.ndarray
CLASSES = ("powerline", "artifact", "physiological", "pathological")
POWERLINE, ARTIFACT, PHYSIOLOGICAL, PATHOLOGICAL = range(4)
STATES = ("wake", "n2", "n3", "rem")
CORRECTIONS = (10, 30, 100)
SEEDS = (0, 1, 2)
HARD_PATIENTS = 3


def read_table(path: Path, delimiter: str = "\t") -> list[dict[str, str]]:
    with path.open() as file:
        return list(csv.DictReader(file, delimiter=delimiter))


def probabilities(lab: Lab, path: Path, detector: str) -> tuple[list[str], Array]:
    """The channels, and their probabilities by epoch and class."""
    (lab.folder / "out.h5").unlink(missing_ok=True)
    lab.run(f"detect {path} --task ieeg --model {detector} -o out.tsv --probabilities out.h5")
    with h5py.File(lab.folder / "out.h5") as file:
        return list(file["channel"].asstr()), file["probability"][:]


def percent(called: Array, *classes: int) -> str:
    return f"{100 * np.isin(called, classes).mean():.1f}%"


def auc(positive: Array, negative: Array) -> float:
    return float(scipy.stats.mannwhitneyu(positive, negative).statistic / len(positive) / len(negative))


def write_spliced(recordings: Path, path: Path, hum: float) -> None:
    """9 s of each normal waking channel at 400 Hz, and then 9 s of a Bonn seizure with about twice its line length."""

    def line_length(samples: Array) -> float:
        band = scipy.signal.butter(2, [2, 40], "bandpass", fs=400, output="sos")
        return float(np.abs(np.diff(scipy.signal.sosfiltfilt(band, samples))).mean())

    signals, generator, time_s = [], np.random.default_rng(0), np.arange(7200) / 400
    for number, normal in enumerate(edfio.read_edf(recordings / "ieeg/mni_wake.edf").signals):
        clips = [scipy.io.loadmat(recordings / f"bonn_clips/S{number % 70 + 1:03}_{part}.mat") for part in range(4)]
        seizure = np.concatenate([clip["data"].ravel() for clip in clips]).astype(float)
        before = scipy.signal.resample_poly(normal.data - normal.data.mean(), 2, 1)[200:3800]
        after = scipy.signal.resample_poly(seizure - seizure.mean(), 2304, 1000)[200:3800]
        after *= generator.lognormal(np.log(2.1), 0.33) * line_length(before) / line_length(after)
        samples = np.concatenate([before, after + (before[-1] - after[0]) * np.exp(-time_s[:3600] / 0.15)])
        samples = samples / samples.std() + hum * np.sqrt(2) * np.sin(2 * np.pi * 60 * time_s)
        signals.append(edfio.EdfSignal(50 * samples, 400, label=f"C{number}"))
    edfio.Edf(signals).write(path)


def real(lab: Lab, recordings: Path, detector: str) -> None:
    def called(name: str) -> tuple[list[str], Array]:
        channels, values = probabilities(lab, recordings / "ieeg" / f"{name}.edf", detector)
        return channels, values.argmax(2)

    print(detector)
    print("  mni, pathological or artifact:", *(percent(called(f"mni_{s}")[1], ARTIFACT, PATHOLOGICAL) for s in STATES))
    beta = np.concatenate([called(f"parkinson_{part}")[1].ravel() for part in ("ecog", "m1")])
    print("  parkinson, pathological:", percent(beta, PATHOLOGICAL))
    channels, values = probabilities(lab, recordings / "ieeg/mne_misc_ecog.edf", detector)
    onset = values[[channels.index(f"BTM{number}") for number in range(1, 5)], 4:]
    print(f"  mne_misc, BTM1-4 from 12 s: {(onset.argmax(2) == PATHOLOGICAL).sum()} of 8", end=" ")
    print(onset[..., PATHOLOGICAL].ravel().round(2), "all:", np.bincount(values.argmax(2).ravel(), minlength=4))
    for hum in (0, 1):
        write_spliced(recordings, lab.folder / "spliced.edf", hum)
        values = probabilities(lab, lab.folder / "spliced.edf", detector)[1]
        before, after = values[:, :3].reshape(-1, 4), values[:, 3:].reshape(-1, 4)
        print(f"  spliced, hum {hum}: AUC {auc(after[:, PATHOLOGICAL], before[:, PATHOLOGICAL]):.3f};", end=" ")
        print("pathological:", *(percent(part.argmax(1), PATHOLOGICAL) for part in (after, before)))
    channels, classes = called("kleen_sample")
    spikes = classes[channels.index("ch04"), [0, 2]]
    print(
        f"  kleen: {(spikes == PATHOLOGICAL).sum()} of 2 spikes, {(classes[:, 1] == PATHOLOGICAL).sum()} of 6 without"
    )
    channels, classes = called("ccep_seeg")
    rows = [row for row in read_table(recordings / "ieeg/epochs.tsv") if row["set"] == "ccep"]
    for kind in ("stimulation", "stimulating_contact", "unlabelled"):
        own = np.array([classes[channels.index(r["channel"]), int(r["onset"]) // 3] for r in rows if r["kind"] == kind])
        print(f"  ccep, {kind}: {percent(own, ARTIFACT)} artifact, {percent(own, PATHOLOGICAL)} pathological")
    if detector != "line-length":
        values = probabilities(lab, recordings / "bonn_clips", detector)
        kinds = {
            row["segment_id"]: row["category_name"] for row in read_table(recordings / "bonn_clips/segments.csv", ",")
        }
        is_ictal = np.array([kinds[clip] == "pathology" for clip in values[0]])
        scores, classes = values[1][:, 0, PATHOLOGICAL], values[1][:, 0].argmax(1)
        print(f"  Bonn, lone clips: AUC {auc(scores[is_ictal], scores[~is_ictal]):.3f}; pathological:", end=" ")
        print(
            percent(classes[is_ictal], PATHOLOGICAL),
            "in seizures,",
            percent(classes[~is_ictal], PATHOLOGICAL),
            "between",
        )


def simulate(lab: Lab, name: str, seed: int, seconds: int, channels: int) -> list[dict[str, str]]:
    rate = (1000, 256, 2000, 512)[seed % 4]
    lab.run(
        f"simulate --kind ieeg --hours {seconds / 3600} --channels {channels} --rate {rate} --seed {seed} -o {name}.edf"
    )
    return read_table(lab.folder / f"{name}_events.tsv")


def simulated(lab: Lab, detectors: list[str]) -> None:
    (lab.folder / "new").mkdir()
    for seed in range(9101, 9141):
        simulate(lab, f"new/p{seed}", seed, 180, 16)
        lab.run(f"import new/p{seed}.edf new/p{seed}_events.tsv --complete")
    for detector in detectors:
        scores = json.loads(lab.run(f"evaluate new --model {detector} --json"))
        print(f"{detector}: macro F1 {scores['macro_f1']:.3f}, {scores['confusion']}")


def macro_f1(truth: list[str], called: list[str]) -> float:
    """Over the classes that are in the truth."""
    pairs = list(zip(truth, called, strict=True))
    return mean(2 * pairs.count((name, name)) / (truth.count(name) + called.count(name)) for name in set(truth))


def corrections(truth: list[str], called: list[str], pool: list[int], count: int, seed: int) -> list[int]:
    """What a scorer decides: up to two in three are mistakes, and the rest are proposals that are right."""
    pool = random.Random(seed).sample(pool, len(pool))
    wrong = [number for number in pool if truth[number] != called[number]][: 2 * count // 3]
    return wrong + [number for number in pool if truth[number] == called[number]][: count - len(wrong)]


def curve(lab: Lab, source: str, rows: list[dict[str, str]], pool: list[int], model: str) -> list[float]:
    """The mean macro F1 on the rows outside the pool, before and after learning from some of those in it."""

    def classify(model: str) -> list[str]:
        lab.run(f"detect {source} --task ieeg --model {model} -o out.tsv")
        found = {(r["channel"], float(r["onset"])): r["trial_type"] for r in read_table(lab.folder / "out.tsv")}
        return [found[row["channel"], float(row["onset"])] for row in rows]

    def score(called: list[str]) -> float:
        others = sorted(set(range(len(rows))) - set(pool))
        return macro_f1([truth[number] for number in others], [called[number] for number in others])

    def tuned(count: int, seed: int) -> float:
        chosen = (rows[number] for number in corrections(truth, before, pool, count, seed))
        lines = "".join(f"{row['onset']}\t3\t{row['trial_type']}\t{row['channel']}\n" for row in chosen)
        (lab.folder / "decided.tsv").write_text("onset\tduration\ttrial_type\tchannel\n" + lines)
        for old in [*lab.folder.rglob("*.tracemark"), *lab.folder.glob("tuned.safetensors")]:
            old.unlink()
        lab.run(f"import {source} decided.tsv")
        lab.run(f"train {source} --from {model} --recipe untested.toml --seed {seed} -o tuned.safetensors")
        return score(classify("tuned.safetensors"))

    # The saved model is the same without a test part, which would only double the time.
    (lab.folder / "untested.toml").write_text("test_share = 0")
    truth, before = [row["trial_type"] for row in rows], classify(model)
    return [score(before)] + [mean(tuned(count, seed) for seed in SEEDS) for count in CORRECTIONS]


def loop(lab: Lab, recordings: Path, model: str) -> None:
    # Without their table the clips have no labels but the scorer's.
    shutil.copytree(recordings / "bonn_clips", lab.folder / "bonn", ignore=shutil.ignore_patterns("*.csv"))
    (lab.folder / "bonn").chmod(0o755)
    clips = read_table(recordings / "bonn_clips/segments.csv", ",")
    names = {"pathology": "pathological", "physiology": "physiological"}
    rows = [{"channel": clip["segment_id"], "onset": "0", "trial_type": names[clip["category_name"]]} for clip in clips]
    pool = [number for number, clip in enumerate(clips) if int(clip["segment_id"][1:4]) % 2]
    print("Bonn:", np.round(curve(lab, "bonn", rows, pool, model), 3), flush=True)

    def starters_f1(seed: int) -> float:
        simulate(lab, "p", seed, 240, 8)
        (lab.folder / "p.edf.tracemark").unlink(missing_ok=True)
        lab.run("import p.edf p_events.tsv --complete")
        confusion = np.array(json.loads(lab.run(f"evaluate p.edf --model {model} --json"))["confusion"])
        return float(confusion.trace() / confusion.sum())

    for seed in sorted(range(9201, 9261), key=starters_f1)[:HARD_PATIENTS]:
        rows = simulate(lab, f"p{seed}", seed, 900, 8)
        pool = [number for number, row in enumerate(rows) if float(row["onset"]) // 30 % 2 == 0]
        print(f"patient {seed}:", np.round(curve(lab, f"p{seed}.edf", rows, pool, model), 3), flush=True)


def statistics(samples: Array, rate: float) -> list[float]:
    """Measures of 12 s of one channel that don't depend on its unit."""
    band = scipy.signal.sosfiltfilt(scipy.signal.butter(2, [2, 40], "bandpass", fs=rate, output="sos"), samples)
    frequencies, power = scipy.signal.welch(samples, rate, nperseg=round(2 * rate))
    edges = (1, 4, 8, 13, 30, 45)
    shares = [
        power[(frequencies >= low) & (frequencies < high)].sum() for low, high in zip(edges, edges[1:], strict=False)
    ]
    lengths = np.abs(np.diff(band, append=band[-1])).reshape(4, -1).mean(1)
    crest = np.abs(band).max() / band.std()
    return [*(100 * np.array(shares) / sum(shares)), scipy.stats.kurtosis(band), crest, lengths.max() / lengths.min()]


def likeness(lab: Lab, recordings: Path, picture: Path) -> None:
    from matplotlib import pyplot

    real = [s.data for state in STATES for s in edfio.read_edf(recordings / f"ieeg/mni_{state}.edf").signals]
    made = []
    for seed in range(9301, 9421):
        lab.run(f"simulate --kind ieeg --hours {12 / 3600} --channels 16 --rate 200 --seed {seed} -o p.edf")
        abnormal = {
            row["channel"] for row in read_table(lab.folder / "p_events.tsv") if row["trial_type"] != CLASSES[2]
        }
        made += [signal.data for signal in edfio.read_edf(lab.folder / "p.edf").signals if signal.label not in abnormal]
    measures = ("delta %", "theta %", "alpha %", "beta %", "gamma %", "kurtosis", "crest factor", "line length max/min")
    tables = [np.quantile([statistics(one, 200) for one in group], [0.1, 0.5, 0.9], axis=0).T for group in (real, made)]
    print(f"10th, 50th and 90th percentile of {len(real)} real and {len(made)} simulated normal channels")
    for name, *rows in zip(measures, *tables, strict=True):
        print(f"  {name}:", *(row.round(2) for row in rows))
    figure, panels = pyplot.subplots(1, 2, figsize=(18, 13), layout="constrained")
    for panel, title, group in zip(panels, ("Real", "Simulated"), (real, made), strict=True):
        for row, samples in enumerate(random.Random(1).sample(group, 30)):
            panel.plot(np.arange(2400) / 200, scipy.stats.zscore(samples) + 7 * row, "k", linewidth=0.5)
        panel.set(title=title, yticks=[], xlim=(0, 12))
    figure.savefig(picture)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        match sys.argv[1:]:
            case [program, "real", folder, *detectors]:
                for name in detectors:
                    real(Lab(Path(program).resolve(), Path(scratch)), Path(folder).resolve(), name)
            case [program, "simulated", *detectors]:
                simulated(Lab(Path(program).resolve(), Path(scratch)), detectors)
            case [program, "loop", folder, model]:
                loop(Lab(Path(program).resolve(), Path(scratch)), Path(folder).resolve(), model)
            case [program, "likeness", folder, picture]:
                likeness(Lab(Path(program).resolve(), Path(scratch)), Path(folder).resolve(), Path(picture))
            case _:
                sys.exit(__doc__)
