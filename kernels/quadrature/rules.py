"""Quadrature rules on the triangle and on the interval."""

import itertools
from functools import cache

import numpy as np
from scipy.special import roots_jacobi

# Fully symmetric rules by degree, from the moment equations, with the orbit structure of Dunavant (1985).
# A row is (weight,) for the centroid, (weight, a) for the three points (a, a, 1 − 2a), or (weight, a, b)
# for the six points (a, b, 1 − a − b).
_ORBITS: dict[int, list[tuple[float, ...]]] = {
    1: [(1.0,)],
    2: [(1 / 3, 1 / 6)],
    4: [(0.22338158967801144, 0.4459484909159649), (0.10995174365532186, 0.09157621350977072)],
    5: [
        (0.22499999999999998,),
        (0.1323941527885062, 0.4701420641051151),
        (0.12593918054482714, 0.10128650732345632),
    ],
    6: [
        (0.11678627572637937, 0.24928674517091043),
        (0.0508449063702068, 0.06308901449150223),
        (0.0828510756183736, 0.05314504984481693, 0.31035245103378445),
    ],
    8: [
        (0.14431560767778726,),
        (0.09509163426728462, 0.4592925882927231),
        (0.1032173705347183, 0.17056930775176019),
        (0.032458497623198065, 0.05054722831703093),
        (0.027230314174434975, 0.008394777409957586, 0.26311282963463817),
    ],
    9: [
        (0.09713579628279903,),
        (0.03133470022713896, 0.4896825191987377),
        (0.07782754100477432, 0.43708959149293675),
        (0.07964773892721025, 0.18820353561903277),
        (0.02557767565869804, 0.044729513394452754),
        (0.04328353937728938, 0.03683841205473627, 0.22196298916076568),
    ],
    10: [
        (0.09081799038275361,),
        (0.03672595775646671, 0.4855776333836574),
        (0.045321059435527965, 0.10948157548503702),
        (0.07275791684542011, 0.14170721941488001, 0.30793983876412095),
        (0.028327242531057485, 0.025003534762686366, 0.2466725606399027),
        (0.009421666963732808, 0.009540815400299444, 0.06680325101220021),
    ],
    12: [
        (0.025731066440455353, 0.48821738977380486),
        (0.04369254453803836, 0.43972439229446025),
        (0.06285822421788513, 0.2712103850121159),
        (0.03479611293070897, 0.12757614554158603),
        (0.006166261051559008, 0.021317350453210312),
        (0.04037155776638091, 0.11534349453469796, 0.2757132696855143),
        (0.022356773202303438, 0.02283833222225704, 0.28132558098993954),
        (0.017316231108658896, 0.025734050548330258, 0.11625191590759709),
    ],
    14: [
        (0.021883581369428882, 0.4889639103621786),
        (0.03278835354412536, 0.41764471934045394),
        (0.0517741045072916, 0.27347752830883865),
        (0.042162588736993016, 0.17720553241254342),
        (0.014433699669776654, 0.06179988309087265),
        (0.004923403602400085, 0.019390961248701096),
        (0.024665753212563667, 0.05712475740364792, 0.17226668782135554),
        (0.038571510787060656, 0.09291624935697178, 0.33686145979634496),
        (0.014436308113533823, 0.014646950055654424, 0.2983728821362578),
        (0.005010228838500666, 0.0012683309328720225, 0.11897449769695677),
    ],
}


@cache
def triangle_rule(degree: int) -> tuple[np.ndarray, np.ndarray]:
    """Barycentric points (q, 3) and positive weights (q,) that sum to 1, exact to at least `degree`."""
    symmetric = [exact for exact in _ORBITS if exact >= degree]
    if not symmetric:
        return collapsed_rule(degree // 2 + 1)
    points, weights = [], []
    for weight, *free in _ORBITS[min(symmetric)]:
        if len(free) == 1:
            free *= 2
        seed = (*free, 1 - sum(free)) if free else (1 / 3,) * 3
        orbit = sorted(set(itertools.permutations(seed)))
        points += orbit
        weights += [weight] * len(orbit)
    return np.array(points), np.array(weights) / sum(weights)


@cache
def gauss_rule(count: int) -> tuple[np.ndarray, np.ndarray]:
    """Gauss–Legendre points and weights on [0, 1]."""
    points, weights = np.polynomial.legendre.leggauss(count)
    return (points + 1) / 2, weights / 2


def collapsed_rule(count: int) -> tuple[np.ndarray, np.ndarray]:
    """A product of Gauss rules on the square, with one side shrunk to a corner."""
    x, x_weights = roots_jacobi(count, 1, 0)
    y, y_weights = gauss_rule(count)
    a = np.repeat((x + 1) / 2, count)
    b = (1 - a) * np.tile(y, count)
    return np.stack([a, b, 1 - a - b], axis=1), np.outer(x_weights / 2, y_weights).ravel()
