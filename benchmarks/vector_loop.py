"""The share of Z's time that the innermost loop takes, and how near that loop is to the CPU's limits.

The loop is timed alone for each rule, and weighted by how often the 7,680-unknown sphere calls for the rule.
"""

import math
import re
import time
from functools import partial

import numba
import numpy as np
from timing import best_of

import daskmom as dm
from daskmom.kernels.integrals.green_sums import points_for, sum_over_sources
from daskmom.kernels.integrals.impedance import impedance_blocks
from daskmom.kernels.integrals.tile import sides
from daskmom.kernels.jit.simd import WIDTH, bits, spread, total
from daskmom.kernels.quadrature.pair_rules import (
    STEPS,
    lowest_step,
    near_ratio,
    rule_ka,
    rules_for,
    separation,
)
from daskmom.model.space import space_of

TOLERANCE = 1e-5
OPERATIONS = 54  # in one evaluation of Z's two kernels and their sums; a root or a division counts as one
compiled = numba.njit(error_model="numpy", fastmath={"contract"})


@compiled
def multiply_add(turns, x):
    a, b, c, d, e = spread(1.0), spread(2.0), spread(3.0), spread(4.0), spread(5.0)
    f, g, h, i, j = -a, -b, -c, -d, -e
    for _ in range(turns):
        a, b, c, d, e = a * x + x, b * x + x, c * x + x, d * x + x, e * x + x
        f, g, h, i, j = f * x + x, g * x + x, h * x + x, i * x + x, j * x + x
    return total(a + b + c + d + e + f + g + h + i + j)


@compiled
def root_and_divide(turns, x):
    a, b, c, d = spread(x), spread(2 * x), spread(3 * x), spread(4 * x)
    for _ in range(turns):
        a, b, c, d = x / math.sqrt(a), x / math.sqrt(b), x / math.sqrt(c), x / math.sqrt(d)
    return total(a + b + c + d)


@compiled
def loop_alone(turns, points, rule, first, count, k):
    for _ in range(turns):
        sum_over_sources(points, rule, first, count, k, 2, spread(0.0) > 1.0)


@compiled
def count_calls(test, source, diagonal, rules, ratio, calls):
    for s in range(len(test.corners)):
        for t in range(0, s + 1 if diagonal else len(source.corners), WIDTH):
            size, distance = separation(test.packed, s, source.packed, t)
            steps = lowest_step(rules, size, distance, distance < ratio * size)
            for step in range(STEPS):
                calls[step] += bits(steps == float(step)) != 0


def main() -> None:
    whole = sides(space_of(dm.shapes.sphere(1, subdivisions=4)).functions)
    for ka in 1.0, 8.0:
        rules, calls = rules_for(rule_ka(ka), TOLERANCE), np.zeros(STEPS, np.int64)
        for i, test in enumerate(whole):
            for j in range(i, len(whole)):
                count_calls(test, whole[j], i == j, rules, near_ratio(TOLERANCE), calls)
        points, counts, used = points_for(rules), np.diff(rules.start), np.flatnonzero(calls)
        points.sources[:] = np.random.default_rng(0).uniform(0.5, 1, points.sources.shape)
        adding, dividing, everything, *loops = best_of(
            6,
            partial(multiply_add, 10**7, 0.7),
            partial(root_and_divide, 10**6, 0.7),
            partial(impedance_blocks, whole, None, ["Z"], ka, a=1.0, tolerance=TOLERANCE),
            *(partial(loop_alone, 10**5, points, rules.points, rules.start[n], counts[n], ka) for n in used),
            clock=time.thread_time,
        )
        peak, divider = 10**7 * 10 * 2 * WIDTH / adding, 10**6 * 4 * WIDTH / dividing
        loop = calls[used] @ loops / 10**5
        rate = WIDTH * (calls @ counts**2) / loop
        print(
            f"ka = {ka:g}: {loop / everything:.0%} of {everything:.2f} s, {1e9 / rate:.2f} ns an evaluation, "
            f"{OPERATIONS * rate / peak:.0%} of one core's {peak / 1e9:.1f} Gflop/s, "
            f"{rate / divider:.0%} of its rate of roots and divisions"
        )
    code = loop_alone.inspect_asm(loop_alone.signatures[0])
    print("square roots in the loop's code:", *sorted(set(re.findall(r"\t(v?f?sqrt\S*)", code))))


if __name__ == "__main__":
    main()
