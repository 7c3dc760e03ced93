"""Minimise  Σ k² h((A x − d) / k) + μ Σ h(x),  h(x) = √(1 + x²) − 1,  for each trace of a block.

Every iteration takes a direction, and then the best point in the plane of that and the last step. With
the gradient as the direction, that is Claerbout's conjugate directions. A better direction comes from a
few ADMM sweeps on a model of the problem whose normal matrix can be inverted by one filter. The model
may be rough, since the gradient and the search use the true operator: it changes only the speed.

Traces converge and leave the block one by one, so none affects another.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qcomp.core.aliases import Floats, Indices
from qcomp.core.jit import kernel

Operator = Callable[[Floats, Indices], Floats]
"""Takes the traces that are still being solved, and their places in the block."""

SWEEPS = 8
CACHED = 48  # traces that take all their sweeps together, while they are in the cache
RELAXATION = 1.7
# ADMM's best rho is a share of μ that is smaller the taller the spikes are. The first share suits the
# default penalties; a trace that is still going after SETTLE iterations takes them in turns of TURN.
SHARES = (0.04, 0.008, 0.0015)
SETTLE, TURN = 9, 3
TALL = 150  # with spikes this high the first share only creeps, so a trace must try the second
LEAST_RHO = 1e-5
# Shares of the objective. With these, either solver ends within 0.1% of the minimum that Newton's method finds.
STALL, STALL_CD, GAP = 3e-4, 1.5e-6, 0.15


@dataclass(frozen=True)
class Problem:
    forward: Operator
    adjoint: Operator
    k: float
    mu: float


@dataclass(frozen=True)
class Model:
    """`solver(rho)` is nearly (AᵀA + rho)⁻¹, on traces with `pad` samples, held at zero, added at each end."""

    solver: Callable[[float], Operator]
    pad: int
    shares: int = len(SHARES)  # how many of them it is accurate enough for


def minimise(problem: Problem, data: Floats, model: Model | None, most: int) -> tuple[Floats, int]:
    """The minimisers, and how many traces were still improving after `most` iterations."""
    result = np.zeros_like(data)
    rows = np.flatnonzero(data.any(axis=1))
    residual = -data[rows]
    x, step, step_image = (np.zeros_like(residual) for _ in range(3))
    v, z = np.zeros((2, len(rows), data.shape[1] + 2 * model.pad if model else 0), data.dtype)
    history = np.full((len(rows), 4), np.inf)  # the last few objectives
    k, mu = data.dtype.type(problem.k), data.dtype.type(problem.mu)

    for iteration in range(most if len(rows) else 0):
        # Starting by least squares saves the many small steps that a small k would take at first.
        gradient = problem.adjoint(residual if model and not iteration else _soft_clip(residual, k), rows)
        done = _converged(history, x, residual, gradient, k, mu, STALL if model else STALL_CD)
        if model and iteration < SETTLE + TURN and done.any():
            done[done] = np.square(x[done]).sum(axis=1) < TALL * np.abs(x[done]).sum(axis=1)
        if done.any():
            result[rows[done]] = x[done]
            state: tuple[Any, ...] = rows, x, residual, gradient, step, step_image, v, z, history
            rows, x, residual, gradient, step, step_image, v, z, history = (array[~done] for array in state)
            del state
            if not len(rows):
                break
        if model is None:
            direction = -gradient - mu * _soft_clip(x, data.dtype.type(1))
        else:
            rho, earlier = (_rho(model, problem.mu, i) for i in (iteration, iteration - 1))
            if rho != earlier:
                v = z + (v - z) * (earlier / rho)
            direction = _admm_direction(model, rho, problem.mu, rows, x, gradient, v, z)
        objective = _search(x, residual, direction, problem.forward(direction, rows), step, step_image, k, mu)
        history = np.column_stack([history[:, 1:], objective])
    result[rows] = x
    return result, len(rows)


def _converged(
    history: Floats, x: Floats, residual: Floats, gradient: Floats, k: Any, mu: Any, stall: float
) -> NDArray[np.bool_]:
    """The objective has stopped falling, and the duality gap says that this is no passing stall.

    The gap alone would be safe, but it overstates the distance to the minimum by about 3 / μ.
    """
    fall = np.subtract(history[:, 0], history[:, -1], out=np.full(len(x), np.inf), where=np.isfinite(history[:, 0]))
    done: NDArray[np.bool_] = (fall <= stall * history[:, -1]) & np.isfinite(fall)
    if mu and done.any():
        gap, size = _gap_and_size(x[done], residual[done], gradient[done], k, mu)
        allowed = np.clip(2e-3 / mu, 2e-3, GAP)
        stuck = fall[done] <= 1e-7 * history[done, -1]  # at the limit of precision
        done[done] = np.where(
            stuck, gap <= 5 * GAP * history[done, -1], (gap <= allowed * size) & (fall[done] <= stall * size)
        )
    return done


@kernel
def _gap_and_size(x: Any, residual: Any, gradient: Any, k: Any, mu: Any) -> Any:
    """The Fenchel gap of the model term, with a charge for a gradient outside its dual's domain; and the
    objective with outliers capped, so that a noise burst cannot make the rest of its trace look converged."""
    result, one = np.zeros((2, len(x))), np.float32(1)
    for t in range(len(x)):
        gap = size = x.dtype.type(0)
        for i in range(x.shape[1]):
            pull, root = -gradient[t, i] / mu, np.sqrt(one + x[t, i] * x[t, i])
            p = min(max(pull, -one), one)
            gap += root - np.sqrt(one - p * p) - x[t, i] * p + abs(pull - p) * root
            size += mu * min(root - one, np.float32(2 * TALL)) + min(np.float32(0.5) * residual[t, i] ** 2, k * k)
        result[0, t], result[1, t] = mu * gap, size
    return result


def _rho(model: Model, mu: float, iteration: int) -> float:
    turn = max((iteration - SETTLE) // TURN + 1, 0)
    return min(max(SHARES[turn % model.shares] * mu, LEAST_RHO), 1e4)


def _admm_direction(
    model: Model, rho: float, mu: float, rows: Indices, x: Floats, gradient: Floats, v: Floats, z: Floats
) -> Floats:
    """Sweeps in Douglas–Rachford form: z is the proximal point of v, and both carry over to the next call."""
    solve, pad, real = model.solver(rho), model.pad, x.dtype.type
    centre, slope = (np.pad(a, [(0, 0), (pad, pad)]) if pad else a for a in (x, gradient))
    for first in range(0, len(x), CACHED):
        part = slice(first, first + CACHED)
        state = centre[part], slope[part], v[part], z[part]
        right = _right_side(*state, real(rho))
        for _ in range(SWEEPS):
            _sweep(solve(right, rows[part]), *state, right, real(rho), real(mu / rho), pad)
    return z[:, pad : pad + x.shape[1]] - x


@kernel
def _right_side(centre: Any, slope: Any, v: Any, z: Any, rho: Any) -> Any:
    return rho * (z + z - v - centre) - slope


@kernel
def _sweep(
    solved: Any, centre: Any, slope: Any, v: Any, z: Any, right: Any, rho: Any, threshold: Any, pad: int
) -> None:
    one, relaxation = np.float32(1), np.float32(RELAXATION)
    length, flattest = v.shape[1], one / (one + threshold)
    for t in range(len(v)):
        solution, centres, slopes, vs, zs, rights = solved[t], centre[t], slope[t], v[t], z[t], right[t]
        for i in range(length):
            vs[i] += relaxation * (centres[i] + solution[i] - zs[i])
        for i in range(length):
            # A Newton step for  p + threshold · h'(p) = |v|,  from the last point or a lower bound.
            # One is enough: it is exact wherever the sweeps have settled.
            size = abs(vs[i])
            bound = max(size * flattest, size - threshold)
            p = max(abs(zs[i]), bound)
            square = one + p * p
            root = np.sqrt(square)
            p = max(p - ((p - size) * root + threshold * p) * square / (square * root + threshold), bound)
            zs[i] = np.copysign(p, vs[i])
        zs[:pad] = 0
        zs[length - pad :] = 0
        for i in range(length):
            rights[i] = rho * (zs[i] + zs[i] - vs[i] - centres[i]) - slopes[i]


@kernel
def _soft_clip(values: Any, k: Any) -> Any:
    """k h'(values / k)"""
    clipped, one = np.empty_like(values), np.float32(1)
    for t in range(len(values)):
        for i in range(values.shape[1]):
            scaled = values[t, i] / k
            clipped[t, i] = values[t, i] / np.sqrt(one + scaled * scaled)
    return clipped


@kernel
def _expand(at: Any, first: Any, second: Any, a: Any, b: Any, k: Any) -> Any:
    """Σ k² h(·/k) at `at` + a `first` + b `second`, with its two first and three second derivatives."""
    one, scale = np.float32(1), np.float32(1) / k
    value = da = db = daa = dab = dbb = at.dtype.type(0)
    for i in range(len(at)):
        r = at[i] + a * first[i] + b * second[i]
        root = np.sqrt(one + (r * scale) * (r * scale))
        both = one / (root * (root + one))
        inverse = both * (root + one)
        curvature = inverse * inverse * inverse
        value += r * r * both * root
        da += r * inverse * first[i]
        db += r * inverse * second[i]
        daa += curvature * first[i] * first[i]
        dab += curvature * first[i] * second[i]
        dbb += curvature * second[i] * second[i]
    return np.array([value, da, db, daa, dab, dbb], dtype=np.float64)


@kernel
def _search(x: Any, residual: Any, direction: Any, image: Any, step: Any, step_image: Any, k: Any, mu: Any) -> Any:
    """Move each trace to the lowest point of its plane, by damped Newton steps; return the objectives."""
    objectives, real = np.zeros(len(x)), x.dtype.type
    for t in range(len(x)):
        a = b = da = db = 0.0
        start = best = np.inf
        for trial in range(30):
            u, w = real(a + da), real(b + db)
            terms = _expand(residual[t], image[t], step_image[t], u, w, k)
            terms += mu * _expand(x[t], direction[t], step[t], u, w, real(1))
            value, ga, gb, haa, hab, hbb = terms
            if not value < best:
                da, db = 0.25 * da, 0.25 * db
                continue
            a, b, best = a + da, b + db, value
            start = value if trial == 0 else start
            determinant = haa * hbb - hab * hab
            if determinant > 1e-5 * haa * hbb:
                da, db = (hab * gb - hbb * ga) / determinant, (hab * ga - haa * gb) / determinant
            elif haa > 0:
                da, db = -ga / haa, 0.0
            else:
                break
            if -(ga * da + gb * db) < 0.02 * (start - best) + 1e-8 * best * (x.itemsize == 4):
                break
        u, w = real(a), real(b)
        for i in range(x.shape[1]):
            step[t, i] = u * direction[t, i] + w * step[t, i]
            step_image[t, i] = u * image[t, i] + w * step_image[t, i]
            x[t, i] += step[t, i]
            residual[t, i] += step_image[t, i]
        objectives[t] = best
    return objectives
