"""The Gaussian process's kernel, fitted with gpytorch for a batch of cells at a time."""

import warnings

import numpy as np
import torch
from torch import Tensor

from twin import progress, store
from twin.forecast.base import one_thread

with warnings.catch_warnings():
    warnings.filterwarnings("ignore", ".*torch.jit.script", DeprecationWarning)  # gpytorch's own
    from gpytorch import Module, kernels, likelihoods

BATCH = 16  # cells
ITERATIONS = 40
LEARNING_RATE = 0.25


class Prior(Module):
    """Drift over hours and over days, a daily and a weekly shape, and noise. Time is in days."""

    def __init__(self, cells: int) -> None:
        super().__init__()
        batch = torch.Size([cells])

        def matern(nu: float, days: float) -> kernels.Kernel:
            return kernels.MaternKernel(nu, batch_shape=batch).initialize(lengthscale=days)

        def periodic(days: float, lengthscale: float) -> kernels.Kernel:
            kernel = kernels.PeriodicKernel(batch_shape=batch).double()
            kernel.initialize(period_length=days, lengthscale=lengthscale)
            kernel.raw_period_length.requires_grad_(False)
            return kernel

        def scaled(kernel: kernels.Kernel, variance: float) -> kernels.Kernel:
            return kernels.ScaleKernel(kernel, batch_shape=batch).initialize(outputscale=variance)

        self.kernel = kernels.AdditiveKernel(
            scaled(matern(0.5, 0.3), 0.03),
            scaled(matern(1.5, 0.3), 0.03),
            scaled(periodic(1.0, 0.2) * matern(0.5, 30.0), 0.5),
            scaled(periodic(7.0, 0.005), 0.1),
        )
        self.likelihood = likelihoods.GaussianLikelihood(batch_shape=batch)
        self.likelihood.initialize(noise=0.01)
        self.double()

    def covariance(self, steps: np.ndarray, day: float) -> Tensor:
        """`[cell, step, step]`, noise included. The kernel is evaluated once for each distance."""
        distances, where = np.unique(np.abs(steps[:, None] - steps), return_inverse=True)
        days = torch.from_numpy(distances / day)[:, None]
        by_distance = self.kernel(days, torch.zeros_like(days), diag=True)
        by_distance = by_distance + self.likelihood.noise * (days[:, 0] == 0)
        return by_distance[:, torch.from_numpy(where.reshape(len(steps), -1))]


def fit_prior(steps: np.ndarray, day: float, stretches: np.ndarray) -> Prior:
    """The prior under which `stretches[cell, stretch, step]` are most likely."""
    prior, values = Prior(len(stretches)), torch.from_numpy(stretches).mT
    optimiser = torch.optim.Adam(prior.parameters(), LEARNING_RATE, betas=(0.8, 0.9))
    schedule = torch.optim.lr_scheduler.CosineAnnealingLR(optimiser, ITERATIONS)
    for _ in range(ITERATIONS):
        root = torch.linalg.cholesky(prior.covariance(steps, day))
        white = torch.linalg.solve_triangular(root, values, upper=False)
        loss = white.square().mean(2).sum() / 2 + root.diagonal(dim1=1, dim2=2).log().sum()
        optimiser.zero_grad()
        loss.backward()
        optimiser.step()
        schedule.step()
    return prior


def condition(prior: Prior, steps: np.ndarray, day: float, known: int) -> tuple[Tensor, Tensor]:
    """Given the first `known` steps: the map to the mean of the rest, and their Cholesky root."""
    root = torch.linalg.cholesky(prior.covariance(steps, day).detach())
    past, cross = root[:, :known, :known], root[:, known:, :known]
    gain = torch.linalg.solve_triangular(past, cross, upper=False, left=False)
    return gain, root[:, known:, known:]


def fit(points: np.ndarray, leads: int, day: float, stretches: np.ndarray) -> store.Weights:
    """Each cell's posterior for the next `leads` steps, given the steps at `points`."""
    steps, firsts = np.append(points, np.arange(leads)), range(0, len(stretches), BATCH)
    parts = []
    with one_thread(), progress.track("Fitting the Gaussian process", len(firsts)) as advance:
        for first in firsts:
            prior = fit_prior(steps, day, stretches[first : first + BATCH])
            parts.append(condition(prior, steps, day, len(points)))
            advance()
    gain, root = (torch.cat(part).numpy() for part in zip(*parts, strict=True))
    return {"gain": gain, "root": root}
