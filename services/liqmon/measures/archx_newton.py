"""Compiled maximum likelihood for the ARCH(1) model with regressors in the variance (IMF 2011, equations 1 to 3).

    u(t) = y(t) - b . x(t),    h(t) = exp(w . z(t)) + g u(t-1)^2,    0 <= g <= 1
    loss = sum over t >= 1 of (ln h(t) + u(t)^2 / h(t)) / 2

The solver is a projected Newton method (Bertsekas 1982) and the covariance is the sandwich of Bollerslev and
Wooldridge (1992). Both work on standardised series, so their tolerances hold in any unit. Throughout, `design` has one
series a row (the `means` rows of x, then those of z) and `theta` is (b, w, g): theta[i] multiplies design[i].

Loops are written out because numba compiles them several times faster than array expressions.
"""

import math

import numpy as np

from liqmon.measures.compiled import compiled
from liqmon.measures.items import Array
from liqmon.measures.vectors import count_within, dot, exponentiate, sum_of_logs, total

MAX_STEPS = 60
MAX_HALVINGS = 30
TOLERANCE = 1e-10  # On the squared Newton decrement: the optimum is then within 1e-5 standard errors.
NEARBY, CLOSE = 0.5, 1e-7  # The range of that decrement in which the Hessian of the day before will do.
ROUNDING = 1e-10  # Changes of the loss below this are lost in its sum.
MIN_CURVATURE = 1e-5  # A smaller Cholesky pivot is a direction that the data do not determine.
MIN_VARIANCE = 1e-8  # As a share of the variance of y. Below it the likelihood is running off to infinity.


@compiled()
def path_at(y: Array, design: Array, means: int, theta: Array) -> Array:
    """A path, whose rows are u, exp(w . z), h and u / h. The first h is not part of the model."""
    n = len(y)
    path = np.empty((4, n))
    u, base = path[0], path[1]
    for t in range(n):
        u[t] = y[t]
        base[t] = 0.0
    for i in range(len(design)):
        row = design[i]
        if i < means:
            target, weight = u, -theta[i]
        else:
            target, weight = base, theta[i]
        for t in range(n):
            target[t] += weight * row[t]
    path[2, 0] = 1.0
    g, lag, u, base, h, ratio = theta[-1], u, u[1:], base[1:], path[2][1:], path[3][1:]
    exponentiate(base)
    for t in range(n - 1):
        h[t] = base[t] + g * lag[t] * lag[t]
        ratio[t] = u[t] / h[t]
    return path


@compiled()
def evaluate(y: Array, design: Array, means: int, theta: Array) -> tuple[float, Array]:
    """The loss, and the path that it comes from."""
    path = path_at(y, design, means, theta)
    return (sum_of_logs(path[2][1:]) + dot(path[0][1:], path[3][1:])) / 2, path


@compiled()
def derivatives(design: Array, means: int, g: float, path: Array) -> tuple[Array, Array, Array]:
    """The gradient and Hessian of the loss, and the scores (one row a parameter, one column a day from the second)."""
    size = len(design) + 1
    n = design.shape[1] - 1
    lag, base, h = path[0], path[1][1:], path[2][1:]
    gradient = np.empty(size)
    hessian = np.empty((size, size))
    scores = np.empty((size, n))

    # Partial derivatives of one day's loss in u and h, and of h in each parameter.
    work = np.empty((7, n))
    dh = np.empty((size, n))
    l_u, l_h, l_uu, l_uh, l_hh = path[3][1:], work[0], work[1], work[2], work[3]
    for t in range(n):
        l_uu[t] = 1 / h[t]
    for t in range(n):
        l_h[t] = (l_uu[t] - l_u[t] * l_u[t]) / 2
        l_uh[t] = -l_u[t] * l_uu[t]
        l_hh[t] = (l_u[t] * l_u[t] - l_uu[t] / 2) * l_uu[t]
    for i in range(size):
        out = dh[i]
        if i < means:
            factor, left, right = -2 * g, lag, design[i]
        elif i < size - 1:
            factor, left, right = 1.0, base, design[i][1:]
        else:
            factor, left, right = 1.0, lag, lag
        for t in range(n):
            out[t] = factor * left[t] * right[t]

    # How parameter i moves l_h and l_u, and its part in the second derivatives of h.
    via_h, via_u, bend = work[4], work[5], work[6]
    for i in range(size):
        score = scores[i]
        slope = dh[i]
        for t in range(n):
            score[t] = l_h[t] * slope[t]
            via_h[t] = l_hh[t] * slope[t]
        if i < means:
            x, x_lag = design[i][1:], design[i]
            for t in range(n):
                score[t] -= l_u[t] * x[t]
                via_h[t] -= l_uh[t] * x[t]
            for t in range(n):
                via_u[t] = l_uh[t] * slope[t] - l_uu[t] * x[t]
                bend[t] = 2 * l_h[t] * x_lag[t]
        gradient[i] = total(score)
        for j in range(i, size):
            entry = dot(via_h, dh[j])
            if j < means:
                entry += g * dot(bend, design[j]) - dot(via_u, design[j][1:])
            elif i < means and j == size - 1:
                entry -= dot(bend, lag)
            elif i >= means and j < size - 1:
                entry += dot(score, design[j][1:])
            hessian[i, j] = hessian[j, i] = entry
    return gradient, hessian, scores


@compiled()
def gradient_alone(design: Array, means: int, g: float, path: Array) -> Array:
    """The gradient of `derivatives`, in a seventh of the time."""
    n = design.shape[1] - 1
    lag, base, h, l_u = path[0], path[1][1:], path[2][1:], path[3][1:]
    via_lag, via_base, gradient = np.empty(n), np.empty(n), np.empty(len(design) + 1)
    for t in range(n):
        l_h = (1 / h[t] - l_u[t] * l_u[t]) / 2
        via_lag[t] = l_h * lag[t]
        via_base[t] = l_h * base[t]
    for i in range(len(design)):
        if i < means:
            gradient[i] = -dot(l_u, design[i][1:]) - 2 * g * dot(via_lag, design[i])
        else:
            gradient[i] = dot(via_base, design[i][1:])
    gradient[-1] = dot(via_lag, lag)
    return gradient


@compiled()
def _solve(matrix: Array, vector: Array, free: int, ridge: float) -> tuple[bool, Array]:
    """Solve (matrix + ridge I) x = vector in the first `free` unknowns, the rest 0. False unless clearly definite."""
    lower = np.empty((free, free))
    x = np.empty(len(vector))
    for i in range(len(x)):
        x[i] = 0.0
    for i in range(free):
        for j in range(i + 1):
            rest = matrix[i, j] + (ridge if i == j else 0.0)
            for k in range(j):
                rest -= lower[i, k] * lower[j, k]
            if i == j and not rest > MIN_CURVATURE:
                return False, x
            lower[i, j] = math.sqrt(rest) if i == j else rest / lower[j, j]
        rest = vector[i]
        for k in range(i):
            rest -= lower[i, k] * x[k]
        x[i] = rest / lower[i, i]
    for i in range(free - 1, -1, -1):
        for k in range(i + 1, free):
            x[i] -= lower[k, i] * x[k]
        x[i] /= lower[i, i]
    return True, x


@compiled()
def _direction(gradient: Array, hessian: Array, g: float) -> tuple[Array, int, bool]:
    """The step to subtract, the number of free parameters, and whether their Hessian is definite without a ridge."""
    size = len(gradient)
    held = (g <= 0 and gradient[-1] > 0) or (g >= 1 and gradient[-1] < 0)
    free = size - 1 if held else size
    ridge = 0.0
    while True:
        definite, step = _solve(hessian, gradient, free, ridge)
        if definite and ((g <= 0 and step[-1] > 0) or (g >= 1 and step[-1] < 0)):
            free = size - 1
        elif definite or ridge > 1e12:
            return step, free, ridge == 0
        else:
            ridge = 1.0 if ridge == 0 else 4 * ridge


@compiled()
def _standard_error(hessian: Array, scores: Array, free: int, index: int) -> float:
    """The sandwich standard error of one parameter. A g that rests on a bound counts as known."""
    unit = np.empty(len(hessian))
    for i in range(len(unit)):
        unit[i] = 1.0 if i == index else 0.0
    _, column = _solve(hessian, unit, free, 0.0)
    influence = np.empty(scores.shape[1])
    for t in range(len(influence)):
        influence[t] = 0.0
    for i in range(free):
        score, weight = scores[i], column[i]
        for t in range(len(score)):
            influence[t] += weight * score[t]
    return math.sqrt(dot(influence, influence))


@compiled()
def approach(y: Array, design: Array, means: int, theta: Array, hessian: Array) -> None:
    """Move yesterday's `theta` close to today's minimum with yesterday's Hessian, so that `minimise` needs only one.

    It stops as soon as a step is large or fails to shrink, as after an extreme return.
    """
    most = NEARBY
    while most > CLOSE:
        gradient = gradient_alone(design, means, theta[-1], path_at(y, design, means, theta))
        step, _, definite = _direction(gradient, hessian, theta[-1])
        decrement = dot(gradient, step)
        if not (definite and decrement < most and 0 <= theta[-1] - step[-1] <= 1):
            return
        for i in range(len(theta)):
            theta[i] -= step[i]
        most = decrement / 10


@compiled()
def minimise(y: Array, design: Array, means: int, theta: Array) -> tuple[float, float, float, Array]:
    """Move `theta` downhill, in place. Return the loss, the standard error of w[1], the last h and the Hessian.

    The loss is infinite unless `theta` ends on a proper minimum: no gradient left in the free parameters, a definite
    Hessian, and no variance that has collapsed.
    """
    trial = np.empty(len(theta))
    loss, path = evaluate(y, design, means, theta)
    for _ in range(MAX_STEPS):
        if not math.isfinite(loss):
            break
        gradient, hessian, scores = derivatives(design, means, theta[-1], path)
        step, free, definite = _direction(gradient, hessian, theta[-1])
        decrement = dot(gradient, step)
        if not decrement > TOLERANCE:
            h = path[2]
            if not (definite and math.isfinite(decrement) and count_within(h, MIN_VARIANCE, math.inf) == len(h)):
                break
            return loss, _standard_error(hessian, scores, free, means + 1), h[-1], hessian
        length = 1.0
        for _ in range(MAX_HALVINGS):
            for i in range(len(theta)):
                trial[i] = theta[i] - length * step[i]
            if trial[-1] < 0:
                trial[-1] = 0.0
            elif trial[-1] > 1:
                trial[-1] = 1.0
            trial_loss, path = evaluate(y, design, means, trial)
            if trial_loss <= loss - 1e-4 * length * decrement + ROUNDING:
                break
            length /= 2
        else:
            break
        loss = trial_loss
        for i in range(len(theta)):
            theta[i] = trial[i]
    return math.inf, math.nan, math.nan, np.empty((len(theta), len(theta)))
