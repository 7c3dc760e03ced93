"""Levenberg–Marquardt on the normal equations.

The spectral fits have a thousand residuals and a hundred unknowns, and are run many times. There this is
several times quicker than SciPy's least_squares, which factors the Jacobian itself.
"""

from collections.abc import Callable

import numpy as np

from qcomp.core.aliases import Floats


def least_squares(
    residuals: Callable[[Floats], Floats], jacobian: Callable[[Floats], Floats], x: Floats, most: int = 80
) -> Floats:
    """A local minimum of Σ residuals(x)², from `x`. The unknowns must be of order 1."""
    r, damping = residuals(x), 1e-2
    for _ in range(most):
        j = jacobian(x)
        normal, gradient = j.T @ j, j.T @ r
        while True:
            trial = x - np.linalg.solve(normal + damping * np.eye(len(x)), gradient)
            if np.abs(trial - x).max() < 8 and (moved := residuals(trial)) @ moved <= r @ r:
                break
            damping *= 6
            if damping > 1e9:
                return x
        fall = r @ r - moved @ moved
        x, r, damping = trial, moved, max(damping / 5, 1e-8)
        if fall <= 2e-5 * (r @ r):
            break
    return x
