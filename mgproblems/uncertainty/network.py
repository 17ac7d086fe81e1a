"""The GAN's generator, written once for PyTorch, which trains it, and for NumPy, which samples it."""

from collections.abc import Mapping
from typing import Any, TypeAlias

Weights: TypeAlias = Mapping[str, Any]

LATENT_SIZE = 32
BOUNDS = ("spread", "least", "most")
"""The weights that are not learnt: the history's standard deviation, minimum and maximum at each time of day."""

_NOISE_GAIN = 0.2


def layer_shapes(size: int, width: int) -> dict[str, tuple[int, ...]]:
    """Return the shape of each learnt weight, for days of ``size`` numbers."""
    layers = {"first": (LATENT_SIZE, width), "second": (width, width), "level": (width, size), "noise": (width, size)}
    return {f"{name}.weight": shape for name, shape in layers.items()} | {
        f"{name}.bias": shape[1:] for name, shape in layers.items()
    }


def generate(weights: Weights, latent: Any, noise: Any) -> Any:
    """Turn standard normal draws into standardised days, shaped like ``noise``: days × steps × columns.

    ``latent`` decides a day's course and how rough each step is; ``noise`` fills the roughness in.
    """

    def layer(name: str, signal: Any) -> Any:
        return signal @ weights[f"{name}.weight"] + weights[f"{name}.bias"]

    hidden = layer("second", layer("first", latent).clip(min=0)).clip(min=0)
    level, roughness = (layer(name, hidden).reshape(noise.shape) for name in ("level", "noise"))
    return (weights["spread"] * (level + _NOISE_GAIN * roughness * noise)).clip(weights["least"], weights["most"])
