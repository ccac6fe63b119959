"""The networks of docs/methods.md in PyTorch and ONNX Runtime, with random weights. peers.py runs it.

usage: torch_peer.py wavenet|unet8|unet64|RECORDING.edf
"""

import io
import sys
import time
import warnings
from collections.abc import Callable

import mne
import onnxruntime
import scipy.signal
import torch
from torch import Tensor, nn
from torch.nn import functional


class WaveNet(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.entry = nn.Sequential(nn.BatchNorm1d(1), nn.Conv1d(1, 32, 1))
        self.causal = nn.ModuleList(
            nn.Sequential(nn.ConstantPad1d((2 << level, 0), 0.0), nn.Conv1d(32, 32, 3, dilation=1 << level), nn.SiLU())
            for level in range(7)
        )
        self.to_head = nn.ModuleList(nn.Conv1d(32, 32, 1) for _ in range(7))
        self.onward = nn.ModuleList(nn.Conv1d(32, 32, 1) for _ in range(6))
        self.exit = nn.Sequential(nn.Conv1d(32, 32, 1), nn.ReLU(), nn.Conv1d(32, 4, 1))

    def forward(self, clips: Tensor) -> Tensor:
        signal = self.entry(clips)
        activated = self.causal[0](signal)
        total = self.to_head[0](activated)
        for level in range(1, 7):
            signal = signal + self.onward[level - 1](activated)
            activated = self.causal[level](signal)
            total = total + self.to_head[level](activated)
        logits: Tensor = self.exit(total)
        return logits.mean(-1)


class Stage(nn.Module):
    def __init__(self, inputs: int, outputs: int, kernel: int) -> None:
        super().__init__()
        layers: list[nn.Module] = []
        for width in (inputs, outputs):
            layers.append(nn.Conv1d(width, outputs, kernel, padding=kernel // 2, bias=width == 1))
            layers += [nn.ReLU()] if width == 1 else [nn.BatchNorm1d(outputs), nn.ReLU()]
        self.main, self.bypass = nn.Sequential(*layers), nn.Conv1d(inputs, outputs, 1)

    def forward(self, signal: Tensor) -> Tensor:
        return torch.add(self.main(signal), self.bypass(signal))


class Level(nn.Module):
    """One level of the U-Net, with all those below it."""

    def __init__(self, inputs: int, width: int, levels: int) -> None:
        super().__init__()
        self.down, self.up = Stage(inputs, width, 5), Stage(3 * width, width, 3)
        below = Level(width, 2 * width, levels - 1) if levels > 1 else Stage(width, 2 * width, 3)
        self.below = nn.Sequential(nn.MaxPool1d(2), below, nn.ConvTranspose1d(2 * width, 2 * width, 2, stride=2))

    def forward(self, signal: Tensor) -> Tensor:
        skip = self.down(signal)
        merged: Tensor = self.up(torch.cat((skip, self.below(skip)), dim=1))
        return merged


def unet(width: int) -> nn.Module:
    return nn.Sequential(Level(1, width, 4), nn.Conv1d(width, 1, 1))


def best_ms(work: Callable[[], object]) -> float:
    """As `tracemark bench` does: after one run, the best of 1.5 s and of three at least."""
    work()
    times: list[float] = []
    while len(times) < 3 or sum(times) < 1.5:
        began = time.perf_counter()
        work()
        times.append(time.perf_counter() - began)
    return 1e3 * min(times)


def inference_ms(network: nn.Module, batch: Tensor) -> tuple[float, float]:
    with torch.no_grad(), warnings.catch_warnings(action="ignore"):
        in_torch = best_ms(lambda: network(batch))
        graph = io.BytesIO()
        torch.onnx.export(network, (batch,), graph, input_names=["signal"], dynamo=False)
    session = onnxruntime.InferenceSession(graph.getvalue())
    return in_torch / len(batch), best_ms(lambda: session.run(None, {"signal": batch.numpy()})) / len(batch)


def time_network(network: nn.Module, samples: int, training_batch: int) -> None:
    # Each runtime gets the batch size that suits it best.
    times = [inference_ms(network.eval(), torch.randn(size, 1, samples)) for size in (1, 4, 16)]
    print(f"torch\t{min(pair[0] for pair in times)}\nonnx\t{min(pair[1] for pair in times)}")
    batch, adam = torch.randn(training_batch, 1, samples), torch.optim.Adam(network.train().parameters())

    def learn() -> None:
        adam.zero_grad()
        torch.autograd.backward(network(batch).square().mean())
        adam.step()

    print(f"training\t{best_ms(learn) / training_batch}")


def time_day(path: str) -> None:
    """From the file to a label for every sample, with the paper's preprocessing."""
    network, began = unet(64).eval(), time.perf_counter()
    raw = mne.io.read_raw_edf(path, verbose="error")
    signal = scipy.signal.resample_poly(raw.get_data()[0], 100, round(raw.info["sfreq"]))
    scaled = torch.tensor((signal - signal.min()) / (signal.max() - signal.min()), dtype=torch.float32)
    windows = functional.pad(scaled, (0, -len(scaled) % 2000)).reshape(-1, 1, 2000)
    with torch.no_grad():
        flags = torch.cat([network(batch) > 0 for batch in windows.split(4)])
    print(f"day\t{time.perf_counter() - began}\t{flags.numel()}")


if __name__ == "__main__":
    match sys.argv[1]:
        case "wavenet":
            time_network(WaveNet(), 15_000, 4)
        case "unet8":
            time_network(unet(8), 2000, 16)
        case "unet64":
            time_network(unet(64), 2000, 4)
        case recording:
            time_day(recording)
