"""Times mne-qt-browser as `tracemark bench FILE` times the window. peers.py runs it.

usage: browser_peer.py RECORDING.edf [LABELS.tsv]
"""

import statistics
import sys
import time

import mne
import numpy
from PyQt6.QtWidgets import QApplication


def main(recording: str, labels: str | None = None) -> None:
    mne.set_log_level("error")
    mne.viz.set_browser_backend("qt")
    began = time.perf_counter()
    raw = mne.io.read_raw_edf(recording)
    if labels:
        onsets, durations = numpy.loadtxt(labels, skiprows=1, usecols=(0, 1), unpack=True)
        raw.set_annotations(mne.Annotations(onsets, durations, "swd"))
    browser = raw.plot(duration=10, n_channels=64, show=False, splash=False, block=False)
    browser.resize(1920, 1080)
    browser.show()
    QApplication.processEvents()
    browser.repaint()
    print(f"first_picture\t{1e3 * (time.perf_counter() - began)}")
    # It reads ahead on a thread, which would slow the pages down.
    browser.load_thread.wait()
    QApplication.processEvents()
    times: list[float] = []
    for _ in range(10):
        began = time.perf_counter()
        browser.hscroll("+full")
        QApplication.processEvents()
        times.append(1e3 * (time.perf_counter() - began))
    print(f"page\t{statistics.median(times)}")
    browser.close()


if __name__ == "__main__":
    main(*sys.argv[1:])
