"""Amplitude balancing, by itself and as the last step of a job."""

from pathlib import Path

import numpy as np
import pytest

import qcomp
from qcomp import Axis, QModel
from surveys import marine, write_segy

TIME = Axis(750, 0.004)
EARTH = QModel.constant(50, start=0.2)
RAW = marine(np.full(24, 0.2), TIME.n, q=50, noise=0.002)
BALANCED = RAW / np.sqrt(np.convolve((RAW**2).mean(axis=0), np.hanning(150), "same")) * (TIME.values > 0.16)


def deep_over_shallow(traces):
    return 20 * np.log10(np.std(traces[:, 550:700]) / np.std(traces[:, 90:220]))


def test_a_balanced_stack_stays_so_and_true_amplitudes_are_left_alone():
    boosted = qcomp.invq_wang(BALANCED, TIME, EARTH)
    assert deep_over_shallow(boosted) > 10
    assert deep_over_shallow(qcomp.qgain(boosted, TIME, like=BALANCED)) == pytest.approx(0, abs=3)
    boosted = qcomp.invq_wang(RAW, TIME, EARTH)
    assert deep_over_shallow(qcomp.qgain(boosted, TIME, like=RAW)) == pytest.approx(deep_over_shallow(boosted), abs=0.5)


def test_the_stack_job_keeps_the_balance_and_the_mute(sh):
    write_segy("a.sgy", BALANCED)
    sh("sfqflow stack input=a.sgy q=50 t0=0.2")
    result = qcomp.read_segy("a-q.sgy").samples
    assert deep_over_shallow(result) == pytest.approx(0, abs=3) and not result[:, :40].any()
    assert Path("a-q.html").exists()
