import numpy as np
import torch

from twin.forecast import GpSettings, gp_kernel, make_forecaster, score
from twin.forecast.gp import conditioning_points


def test_the_linear_map_is_gpytorchs_exact_posterior():
    import gpytorch

    prior, points = gp_kernel.Prior(2), conditioning_points(24, 4, furthest=200)
    seen = torch.from_numpy(np.random.default_rng(0).normal(size=(2, len(points))))

    class Exact(gpytorch.models.ExactGP):
        def forward(self, days):
            mean = torch.zeros(2, days.shape[-2], dtype=torch.float64)
            return gpytorch.distributions.MultivariateNormal(mean, prior.kernel(days))

    # Shifted, since the map must hold wherever the present lies.
    steps = np.append(points, np.arange(4))
    days = torch.from_numpy((steps + 1234) / 24)[:, None].expand(2, -1, 1)
    exact = Exact(days[:, :-4], seen, prior.likelihood).eval()
    with torch.no_grad():
        expected = prior.likelihood(exact(days[:, -4:]))
        gain, root = gp_kernel.condition(prior, steps, 24, len(points))
        np.testing.assert_allclose((gain @ seen[..., None])[..., 0], expected.mean, atol=1e-5)
        np.testing.assert_allclose(root @ root.mT, expected.covariance_matrix, atol=1e-5)


def test_it_beats_yesterday_with_a_fair_spread(town):
    scores = score(
        make_forecaster(GpSettings(), town.briefing(336), 6), town.demand, range(336, 504), 6
    )
    assert scores.mae.max() < np.abs(town.demand[336:] - town.demand[312:-24]).mean()
    assert 0.03 < scores.exceedance[1].mean() < 0.17
