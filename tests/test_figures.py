"""A figure must show its data: it has ink inside its axes, and that ink changes with the data."""

import io
from pathlib import Path

import numpy as np
import pytest
from matplotlib.image import imread

import qcomp
from qcomp import Axis
from qcomp.plots.page import render
from surveys import marine

TIME = Axis(200, 0.004)
ONE, OTHER = (marine(np.linspace(0.1, 0.3, 12), TIME.n, f=f) for f in (20, 45))


def inside_the_axes(figure):
    """The grey levels within the first axes, clear of its frame."""
    pixels = imread(io.BytesIO(render(figure)))[::-1, :, :3].mean(axis=2)
    (left, bottom), (right, top) = (figure.axes[0].get_position().get_points() * pixels.shape[::-1]).astype(int)
    return pixels[bottom + 4 : top - 4, left + 4 : right - 4]


@pytest.mark.parametrize("kind", ["section", "wiggle", "spectrum", "trace", "graph", "map"])
def test_a_figure_shows_its_data(kind):
    one, other = (inside_the_axes(qcomp.qplot(data, time=TIME, kind=kind, title="$x^{")) for data in (ONE, OTHER))
    rows, columns = np.minimum(one.shape, other.shape)
    assert np.mean(np.abs(one - np.median(one)) > 0.1) > 0.003
    assert np.mean(np.abs(one[:rows, :columns] - other[:rows, :columns]) > 0.1) > 0.003


def test_a_section_has_time_running_down_and_positive_black():
    traces = np.zeros((10, TIME.n))
    traces[:5, 20:40], traces[5:, 150:170] = 1, -1
    pixels = inside_the_axes(qcomp.qplot(traces, time=TIME))[::-1]
    at = [
        pixels[int(down * len(pixels)), int(right * pixels.shape[1])]
        for down, right in ((0.15, 0.2), (0.8, 0.8), (0.5, 0.5))
    ]
    assert at == pytest.approx([0, 1, 0.5], abs=0.05)


def test_the_program_writes_png_and_pdf(sh):
    qcomp.write_rsf("a.rsf", ONE, TIME)
    sh("sfqplot < a.rsf a.rsf kind=wiggle > a.png; sfqplot < a.rsf kind=spectrum out=a.pdf")
    wiggles = qcomp.qplot(ONE, ONE, time=TIME, names=["a", "a"], kind="wiggle")
    assert Path("a.png").read_bytes() == render(wiggles) and Path("a.pdf").read_bytes().startswith(b"%PDF")
