"""WGAN-GP (Gulrajani et al. 2017), as in eq. 1 to 3 of Zhu, Wang and Zeng (2024). Only this file needs PyTorch."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from mgproblems.model.series import Array
from mgproblems.solving.runner import Progress
from mgproblems.uncertainty.network import LATENT_SIZE, Weights, generate, layer_shapes

_BATCH = 64
_CRITIC_STEPS = 5
_CRITIC_WIDTH = 128
_PENALTY_WEIGHT = 10.0
_LEARNING_RATE = 1e-3
_BETAS = (0.5, 0.9)
_AVERAGED_SHARE = 0.05
_RESTING_SHARE = 0.02
_OUT_OF_REACH = 1e6


class Critic:
    """Scores days. It also sees the size of each step's change, so that it can tell a day that is too smooth."""

    def __init__(self, steps: int, columns: int, random: torch.Generator) -> None:
        sizes = ((2 * steps - 1) * columns, _CRITIC_WIDTH, _CRITIC_WIDTH, 1)
        self.layers = [(_drawn(shape, random), _drawn(shape[1:], random)) for shape in itertools.pairwise(sizes)]

    def __call__(self, days: Tensor) -> Tensor:
        signal = torch.cat([days, days.diff(dim=1).abs()], dim=1).flatten(1)
        for weight, bias in self.layers[:-1]:
            signal = functional.leaky_relu(torch.addmm(bias, signal, weight), 0.2)
        weight, bias = self.layers[-1]
        return torch.addmm(bias, signal, weight)[:, 0]


def critic_loss(critic: Any, real: Tensor, fake: Tensor, mix: Tensor) -> tuple[Tensor, Tensor]:
    """Return eq. 2, and the critic's estimate of the Wasserstein distance. ``mix`` is the equation's ξ."""
    between = torch.lerp(fake, real, mix).requires_grad_()
    (slope,) = torch.autograd.grad(critic(between).sum(), between, create_graph=True)
    penalty = (slope.flatten(1).norm(dim=1) - 1).square().mean()
    real_score, fake_score = critic(torch.cat([real, fake])).chunk(2)
    distance = real_score.mean() - fake_score.mean()
    return _PENALTY_WEIGHT * penalty - distance, distance.detach()


def train(days: Array, iterations: int, width: int, seed: int, progress: Progress | None) -> tuple[Weights, Array]:
    """Return a generator of standardised ``days``, and the critic's distance at each iteration."""
    threads = torch.get_num_threads()
    # The layers are too small to gain from threads, and one thread gives a seed one result.
    torch.set_num_threads(1)
    try:
        with torch.enable_grad():
            return _train(torch.tensor(days, dtype=torch.float32), iterations, width, seed, progress)
    finally:
        torch.set_num_threads(threads)


def _train(days: Tensor, iterations: int, width: int, seed: int, progress: Progress | None) -> tuple[Weights, Array]:
    random = torch.Generator().manual_seed(seed)
    count, steps, columns = days.shape
    learnt = {name: _drawn(shape, random) for name, shape in layer_shapes(steps * columns, width).items()}
    fixed = {"spread": days.std(dim=0), "least": _lower_limit(days), "most": -_lower_limit(-days)}
    averaged = {name: weight.detach().clone() for name, weight in learnt.items()}
    critic = Critic(steps, columns, random)
    optimisers = [_adam(list(learnt.values())), _adam(list(itertools.chain(*critic.layers)))]
    for_generator, for_critic = optimisers
    distances = np.zeros(iterations)

    def fakes(size: int) -> Tensor:
        latent, noise = (_normal((size, *shape), random) for shape in ((LATENT_SIZE,), (steps, columns)))
        return generate(learnt | fixed, latent, noise)

    for iteration in range(iterations):
        for optimiser in optimisers:
            optimiser.param_groups[0]["lr"] = _LEARNING_RATE * (1 - iteration / iterations)
        with torch.no_grad():
            batches = fakes(_BATCH * _CRITIC_STEPS).split(_BATCH)
        for fake in batches:
            real = days[torch.randint(count, (_BATCH,), generator=random)]
            mix = torch.rand((_BATCH, 1, 1), generator=random, dtype=torch.float32)
            loss, distance = critic_loss(critic, real, fake, mix)
            _descend(for_critic, loss)
            distances[iteration] += float(distance) / _CRITIC_STEPS
        _descend(for_generator, -critic(fakes(_BATCH)).mean())
        # The two networks circle each other; a running mean of the generator lies nearer the centre.
        for name, weight in learnt.items():
            averaged[name].lerp_(weight.detach(), min(1.0, 1 / (_AVERAGED_SHARE * iterations)))
        if progress:
            progress(iteration + 1, iterations)
    return {name: weight.numpy() for name, weight in (averaged | fixed).items()}, distances


def _lower_limit(days: Tensor) -> Tensor:
    """Return the least value at each time of day where several days rest on it, as PV does on 0.

    Elsewhere there is no limit while training: a clipped value has no gradient, and would stay stuck on it.
    """
    least = days.amin(dim=0)
    return torch.where((days == least).sum(dim=0) > max(1, _RESTING_SHARE * len(days)), least, -_OUT_OF_REACH)


def _normal(shape: Sequence[int], random: torch.Generator) -> Tensor:
    return torch.randn(tuple(shape), generator=random, dtype=torch.float32)


def _drawn(shape: Sequence[int], random: torch.Generator) -> Tensor:
    """Return a new matrix that keeps a signal's size, or a bias of zeros."""
    return (_normal(shape, random) * (shape[0] ** -0.5 if len(shape) > 1 else 0.0)).requires_grad_()


def _adam(weights: list[Tensor]) -> torch.optim.Adam:
    return torch.optim.Adam(weights, lr=_LEARNING_RATE, betas=_BETAS, fused=True)


def _descend(optimiser: torch.optim.Adam, loss: Tensor) -> None:
    optimiser.zero_grad()
    loss.backward(inputs=optimiser.param_groups[0]["params"])
    optimiser.step()
