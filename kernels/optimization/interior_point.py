"""A small semidefinite program in a few multipliers, by a primal-dual interior-point method.

It maximizes −b·y, where S = F₀ + Σ yᵢ Fᵢ is positive definite and y lies in a box. The steps are Mehrotra's
predictor and corrector with Nesterov–Todd scaling. After each, the matrices are transformed so that S and the
primal X are the same diagonal matrix, which keeps the digits of their small eigenvalues.
"""

from typing import NamedTuple

import numpy as np

_MOST_STEPS = 60
# The share of the way to the boundary that a step goes.
_SHARE = 0.97


class Solution(NamedTuple):
    """U Uᴴ solves the primal problem: it makes tr F₀X least where tr FᵢX meets bᵢ."""

    y: np.ndarray
    U: np.ndarray
    gap: float
    pressure: np.ndarray  # how fast the value would rise as each side of the box, in two rows, moves out


def maximize(
    F: np.ndarray, b: np.ndarray, y: np.ndarray, box: np.ndarray, relative: float, absolute: float
) -> Solution:
    """From a y at which S is the identity, until the gap is within either error. `box` has two rows."""
    size, sides = len(F[0]), np.isfinite(box)
    # The sides of the box are further diagonal entries of S, which `across` gives as G gives the others.
    across = np.vstack([np.eye(len(y))] * 2)[sides.ravel()] / (y - box)[sides][:, None]
    widths = np.where(sides[1], box[1], 1 / np.maximum(np.linalg.norm(F[1:], axis=(1, 2)), 1e-300))
    root = float(np.sqrt(10 * np.abs(b) @ widths + absolute))
    G, across, W = root * F[1:], root * across, np.sqrt(root) * np.eye(size)
    diagonal = np.full(size + len(across), root)
    # How much the value may be off because X does not yet meet the constraints.
    unmet = np.abs(root * (np.einsum("mii->m", G).real + across.sum(axis=0)) - b) @ widths
    for _ in range(_MOST_STEPS):
        if diagonal @ diagonal + unmet <= max(relative * abs(b @ y), absolute):
            break
        try:
            step, (dS, ds), (dX, dx), (dual, primal) = _direction(G, across, b, diagonal)
            middle, outer = np.diag(diagonal[:size]), diagonal[size:]
            left, right = np.linalg.cholesky([middle + dual * dS, middle + primal * dX])
            _, values, turn = np.linalg.svd(left.conj().T @ right)
        except np.linalg.LinAlgError:
            break
        T, s, x = right @ turn.conj().T / np.sqrt(values), outer + dual * ds, outer + primal * dx
        G, across, W = T.conj().T @ G @ T, across * np.sqrt(x / s)[:, None], W @ T
        y, diagonal, unmet = y + dual * step, np.append(values, np.sqrt(x * s)), unmet * (1 - primal)
    pressure = np.zeros(box.shape)
    pressure[sides] = diagonal[size:] * np.abs(across).sum(axis=1)
    return Solution(y, W * np.sqrt(diagonal[:size]), diagonal @ diagonal + unmet, pressure)


# A change of S or X: of the matrix, and of the entries for the box.
_Change = tuple[np.ndarray, np.ndarray]


def _direction(
    G: np.ndarray, across: np.ndarray, b: np.ndarray, diagonal: np.ndarray
) -> tuple[np.ndarray, _Change, _Change, np.ndarray]:
    """The changes of y, S and X, and how much of them the dual and the primal side may take."""
    size, count = len(G[0]), len(b)
    inner, outer = diagonal[:size], diagonal[size:]
    Q, R = np.linalg.qr(np.vstack([np.ascontiguousarray(G).view(float).reshape(count, -1).T, across]))
    inverse, scale = np.linalg.inv(R), 1 / np.sqrt(np.outer(inner, inner))

    def toward(aim: np.ndarray, aim_outer: np.ndarray) -> tuple[np.ndarray, _Change, _Change, np.ndarray]:
        """The step after which X, plus the change of S, is `aim`."""
        step = inverse @ (np.append(aim.view(float), aim_outer) @ Q - b @ inverse)
        dS, ds = (step @ G.reshape(count, -1)).reshape(size, size), across @ step
        dX, dx = aim - dS - np.diag(inner), aim_outer - ds - outer
        lowest = np.hstack([np.linalg.eigvalsh(scale * [dS, dX]), [ds, dx] / outer]).min(axis=1)
        return step, (dS, ds), (dX, dx), _SHARE / np.maximum(-lowest, _SHARE)

    _, (dS, ds), (dX, dx), lengths = toward(np.zeros_like(G[0]), np.zeros_like(outer))
    mu = (1 - lengths.min()) ** 2 * np.mean(diagonal**2)
    second = dX @ dS
    aim = (2 * mu * np.eye(size) - second - second.conj().T) / np.add.outer(inner, inner)
    return toward(np.ascontiguousarray(aim), (mu - dx * ds) / outer)
