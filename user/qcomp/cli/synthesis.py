"""Synthetic data as a stream of blocks, so that sfqsynth can make a survey of any size."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from qcomp.core.aliases import Traces
from qcomp.core.axis import Axis
from qcomp.core.wavelet import Wavelet
from qcomp.io.earth_files import EarthFiles
from qcomp.methods import synthetic
from qcomp.methods.compensate.attenuation import attenuate
from qcomp.methods.traces import block_traces
from qcomp.stream.executor import Source


@dataclass
class Reflectivity:
    """A source of traces. Each block has its own seed, so threads can make blocks in any order."""

    kind: str
    time: Axis
    traces: int
    dtype: np.dtype[Any]
    density: float
    spikes: int
    seed: int
    name: str = "the synthetic"
    seekable: bool = True

    def __post_init__(self) -> None:
        self.n1 = self.time.n

    def floor(self, first: int, count: int) -> Traces:
        return synthetic.sea_floor(self.time, self._places(first, count))

    def read(self, first: int, count: int) -> Traces:
        rng = np.random.default_rng([self.seed, 0 if self.kind == "marine" else first])
        if self.kind == "marine":
            block = synthetic.marine_line(self.time, self._places(first, count), self.density, rng)
        elif self.kind == "spikes":
            block = np.tile(synthetic.spikes(self.time, self.spikes), (count, 1))
        else:
            block = synthetic.random_reflectivity(self.time, count, 1 if self.kind == "noise" else self.density, rng)
        return block.astype(self.dtype)

    def _places(self, first: int, count: int) -> Traces:
        return np.arange(first, first + count) / max(self.traces - 1, 1)


@dataclass
class Recording:
    """Absorption, below the sea floor of `sea` if that is given, then the source, then noise of rms `sigma`."""

    time: Axis
    earth: EarthFiles | None
    sea: Reflectivity | None
    wavelet: Wavelet | None
    seed: int
    sigma: float = 0.0

    def __call__(self, block: Traces, first: int) -> Traces:
        if self.earth is not None:
            model = self.earth.take(first, len(block))
            if self.sea is not None:
                model = replace(model, start=self.sea.floor(first, len(block)))
            block = attenuate(block, self.time, model)
        if self.wavelet is not None:
            block = self.wavelet.convolve(block, self.time)
        if self.sigma:
            noise = np.random.default_rng([self.seed, first, 1]).standard_normal(block.shape, block.dtype)
            block = block + noise * float(self.sigma)
        return block

    def rms(self, model: Source) -> float:
        """Of the first block."""
        block = self(model.read(0, min(model.traces, block_traces(model.n1))), 0)
        return float(np.sqrt(np.mean(np.square(block, dtype=np.float64))))
