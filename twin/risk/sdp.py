"""Worst-case CVaR as the semidefinite programme of the paper's Theorem 1.

For demand of mean mu and deviation sigma, with Omega = [[mu^2 + sigma^2, mu], [mu, 1]]:

    minimise xi  such that  nu + <Omega, M> / epsilon <= 0,  M >= 0,
                            M - [[0, 1/2], [1/2, -capacity - nu - xi]] >= 0

Capacity only shifts the optimum, so one solve serves every resource and every number of trucks.
"""

import warnings

import cvxpy as cp
import numpy as np

from twin.errors import TwinError

STACK = 240  # programmes in one solve; past this, compiling costs more than stacking saves
TOLERANCE = 1e-9
ITERATIONS = 100_000
SCALE = 10.0  # where SCS starts its dual scale; from its default, it takes thrice the iterations


class Sdp:
    """Maps means and deviations to the worst-case CVaR of demand, through SCS.

    The standardised programmes never change. So after the first solve, a `warm` one starts at the
    optimum, and SCS makes no iteration.
    """

    def __init__(self, epsilon: float, warm: bool = True) -> None:
        self.epsilon, self.warm = epsilon, warm
        self._stacks: dict[int, _Stack] = {}

    @property
    def iterations(self) -> int:
        """How many SCS made in the last solve of each stack."""
        return sum(stack.problem.solver_stats.num_iters or 0 for stack in self._stacks.values())

    def __call__(self, mean: np.ndarray, sigma: np.ndarray) -> np.ndarray:
        # SCS fails in raw units, so it gets (demand - mean) / sigma, of mean 0 and deviation 1.
        # Where sigma is 0, scaling back gives the mean, whatever the programme says.
        solved = []
        for first in range(0, mean.size, STACK):
            size = min(STACK, mean.size - first)
            if size not in self._stacks:
                self._stacks[size] = _Stack(size, self.epsilon)
            solved.append(self._stacks[size].solve(np.zeros(size), np.ones(size), self.warm))
        return mean + sigma * np.concatenate(solved).reshape(mean.shape)


class _Stack:
    """Independent programmes as one problem, compiled once."""

    def __init__(self, size: int, epsilon: float) -> None:
        self.first, self.second = cp.Parameter(size), cp.Parameter(size)  # moments of demand
        self.xi, nu = cp.Variable(size), cp.Variable(size)
        a, b, c = (cp.Variable(size) for _ in range(3))  # M = [[a, b], [b, c]]
        inner = cp.multiply(self.second, a) + 2 * cp.multiply(self.first, b) + c
        constraints = [
            nu + inner / epsilon <= 0,
            _semidefinite(a, b, c),
            _semidefinite(a, b - 0.5, c + nu + self.xi),
        ]
        self.problem = cp.Problem(cp.Minimize(cp.sum(self.xi)), constraints)

    def solve(self, mean: np.ndarray, sigma: np.ndarray, warm: bool = True) -> np.ndarray:
        self.first.value, self.second.value = mean, mean**2 + sigma**2
        try:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Solution may be inaccurate")  # checked below
                self.problem.solve(
                    cp.SCS,
                    warm_start=warm,
                    canon_backend=cp.SCIPY_CANON_BACKEND,
                    eps_abs=TOLERANCE,
                    eps_rel=TOLERANCE,
                    max_iters=ITERATIONS,
                    scale=SCALE,
                )
            status = self.problem.status
        except cp.SolverError:
            status = cp.SOLVER_ERROR
        if status != cp.OPTIMAL:
            raise TwinError(
                f"SCS did not solve the worst-case CVaR programme (status: {status}). "
                "--set policy.risk.solver=closed-form gives the same optimum without it."
            )
        return np.asarray(self.xi.value)


def _semidefinite(a: cp.Expression, b: cp.Expression, c: cp.Expression) -> cp.Constraint:
    """Each [[a[i], b[i]], [b[i], c[i]]] is positive semidefinite."""
    return cp.PSD(cp.reshape(cp.vstack([a, b, b, c]).T, (a.size, 2, 2), order="C"))
