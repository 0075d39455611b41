"""Optimal currents on a plate, against a solve and against a search of the dual with dense eigenvalues."""

import argparse

import numpy as np
from scipy.linalg import eigh
from scipy.optimize import minimize_scalar
from timing import best_of

import daskmom as dm

ENERGIES = ["2 * omega * W_m <= 1", "2 * omega * W_e <= 1"]
PROBLEMS = {
    "G/Q": {"maximize": "4 * pi * U(V)", "subject_to": ENERGIES},
    "self-resonant loss": {"minimize": "P_loss", "subject_to": ["P_rad == 1", "X == 0"]},
    "scattering": {"maximize": "2 * Z0 * P_rad", "subject_to": "Z_total == V"},
}


def least_q_by_eigenvalues(Xm: np.ndarray, Xe: np.ndarray, R: np.ndarray) -> float:
    def dual(nu: float) -> float:
        return -1 / eigh(R, nu * Xm + (1 - nu) * Xe, eigvals_only=True, subset_by_index=[len(R) - 1] * 2)[0]

    return -minimize_scalar(dual, bounds=(0, 1), method="bounded", options={"xatol": 1e-6}).fun


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cells", type=int, default=40)
    plate = dm.shapes.plate(1, 0.5, cells=parser.parse_args().cells)
    ops, wave = dm.operators(plate, 42.676e6, surface_impedance=dm.Conductor(5.8e7)), dm.PlaneWave(0, 0)
    results = {"least Q": dm.min_q(ops)}
    results |= {name: dm.optimal_current(ops, **each, given={"V": wave}) for name, each in PROBLEMS.items()}
    results["front of 20 points"] = dm.pareto(ops, ("Q", "dissipation_factor"))
    found = {}

    def by_eigenvalues() -> None:
        held = ops[["Xm", "Xe", "Z_total"]].isel(frequency=0).compute()
        found["Q"] = least_q_by_eigenvalues(held.Xm.values, held.Xe.values, held.Z_total.values.real)

    jobs = [lambda name=name: found.update({name: results[name].compute()}) for name in results]
    solve, plain, *times = best_of(2, lambda: dm.solve(ops, wave).I.values, by_eigenvalues, *jobs)
    print(f"{ops.sizes['basis']:,} unknowns. dm.solve takes {solve:.2f} s. All times include assembly.")
    for name, seconds in zip(results, times, strict=True):
        error = found[name].error_estimate.max().item()
        print(f"{name:20}{seconds:7.1f} s{seconds / solve:7.1f} solves, error estimate {error:.0e}")
    difference = abs(found["Q"] / found["least Q"].Q.item() - 1)
    print(f"Least Q by dense eigenvalues: {plain / times[0]:.0f} times as long, off by {difference:.0e}.")


if __name__ == "__main__":
    main()
