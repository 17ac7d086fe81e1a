"""A trained generator of days: training, sampling, and its file."""

import importlib
import json
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from mgproblems.io.files.output import PathLike, write_bytes
from mgproblems.model import InputError
from mgproblems.model.checks import check_count, check_seed
from mgproblems.model.series import Array
from mgproblems.solving.runner import Progress
from mgproblems.uncertainty.days import Days, check_days, standardise
from mgproblems.uncertainty.network import BOUNDS, LATENT_SIZE, Weights, generate, layer_shapes

FORMAT = 1
DEFAULT_ITERATIONS = 5000
_HEADER_KEY = "mgproblems.gan"
_FEWEST_DAYS = 14
_MOST_NUMBERS_A_DAY = 5000
_MOST_NUMBERS_SAMPLED = 50_000_000


@dataclass(frozen=True, eq=False, repr=False)
class GAN:
    """A trained WGAN-GP's generator. `train_gan` and `load_gan` make one.

    Attributes
    ----------
    settings
        How it was trained: the number of ``days``, ``iterations``, ``width`` and ``seed``.
    distances
        The critic's estimate of the Wasserstein distance at each iteration.
    """

    columns: tuple[str, ...]
    settings: Mapping[str, Any]
    distances: Array
    _weights: Weights

    def sample(self, count: int = 1000, *, seed: int = 1) -> Days:
        """Return new days, all equally likely. No value leaves the history's range at its time of day."""
        weights = self._weights
        check_samples(count, weights["mean"].size)
        check_seed(seed)
        random = np.random.default_rng(seed)
        latent, noise = (random.standard_normal((count, *shape)) for shape in ((LATENT_SIZE,), weights["mean"].shape))
        departures = generate(weights, latent, noise)
        values = weights["mean"] + weights["scale"] * departures
        # The network counts in 32 bits; a value at its bound must be the history's own, such as exactly 0.
        values = np.where(departures >= weights["most"], weights["highest"], values)
        values = np.where(departures <= weights["least"], weights["lowest"], values)
        return Days(values.clip(weights["lowest"], weights["highest"]), self.columns)

    def save(self, path: PathLike) -> None:
        """Write a safetensors file: numbers and a JSON header, and nothing that runs."""
        header = json.dumps({"format": FORMAT, "columns": self.columns, "settings": dict(self.settings)})
        arrays = {name: np.ascontiguousarray(array) for name, array in self._weights.items()}
        write_bytes(
            path, _from_extra("safetensors.numpy").save(arrays | {"distances": self.distances}, {_HEADER_KEY: header})
        )

    def __repr__(self) -> str:
        return f"WGAN-GP of {', '.join(self.columns)}; " + ", ".join(f"{k} = {v}" for k, v in self.settings.items())


def train_gan(
    days: Days,
    iterations: int = DEFAULT_ITERATIONS,
    *,
    width: int = 128,
    seed: int = 1,
    progress: Progress | None = None,
) -> GAN:
    """Train a WGAN-GP on days, each counted once, on one CPU thread. It needs the extra ``gan``.

    Parameters
    ----------
    iterations
        Steps of the generator; the critic takes five for each.
    width
        Of the generator's two hidden layers.
    seed
        On one machine and version of PyTorch, it decides the result. PyTorch's own random state is left alone.
    progress
        Is called with the iterations done and their number.
    """
    check_days(days)
    check_count("iterations", iterations, 1, 10_000_000)
    check_count("width", width, 1, 4096)
    check_seed(seed)
    if len(days) < _FEWEST_DAYS:
        raise InputError(f"{len(days)} days are too few to train a GAN on; give at least {_FEWEST_DAYS}, best a year.")
    if (size := days.values[0].size) > _MOST_NUMBERS_A_DAY:
        raise InputError(
            f"A day of {size:,} numbers passes the GAN's limit of {_MOST_NUMBERS_A_DAY:,}; "
            "use fewer columns, or a longer step_minutes."
        )
    for module in ("torch", "safetensors"):
        _from_extra(module)
    from mgproblems.uncertainty.training import train

    departures, mean, scale = standardise(days)
    weights, distances = train(departures, int(iterations), int(width), int(seed), progress)
    units = {"mean": mean, "scale": scale, "lowest": days.values.min(axis=0), "highest": days.values.max(axis=0)}
    settings = {"days": len(days), "iterations": int(iterations), "width": int(width), "seed": int(seed)}
    return GAN(days.columns, settings, distances, {**weights, **units})


def load_gan(path: PathLike) -> GAN:
    """Read a file that `GAN.save` wrote. Loading and sampling need safetensors, but not PyTorch."""
    safetensors = _from_extra("safetensors")
    if not Path(path).is_file():
        raise InputError(f"There is no file {path}; give one that a training wrote, such as gan.safetensors.")
    try:
        with safetensors.safe_open(path, framework="numpy") as file:
            header = json.loads(file.metadata()[_HEADER_KEY])
            arrays = {name: file.get_tensor(name) for name in file.keys()}  # noqa: SIM118 (it is no dictionary)
        is_known = header["format"] == FORMAT
        gan = _assembled(header, arrays) if is_known else None
    except (safetensors.SafetensorError, AttributeError, LookupError, OSError, TypeError, ValueError) as error:
        raise InputError(f"{path} is no GAN of mgproblems, or is damaged ({error}); train it again.") from None
    if gan is None:
        raise InputError(f"{path} has format {header['format']}, but this version reads {FORMAT}; upgrade mgproblems.")
    return gan


def _assembled(header: Mapping[str, Any], arrays: dict[str, Array]) -> GAN:
    columns, distances = tuple(header["columns"]), arrays.pop("distances")
    day = (len(arrays["mean"]), len(columns))
    shapes = layer_shapes(day[0] * day[1], header["settings"]["width"]) | {"scale": day[1:]}
    shapes |= dict.fromkeys((*BOUNDS, "mean", "lowest", "highest"), day)
    for name, shape in shapes.items():
        if arrays[name].shape != shape or not np.isfinite(arrays[name]).all():
            raise ValueError(f"{name} should be finite numbers shaped {shape}")
    return GAN(columns, header["settings"], distances, arrays)


def check_samples(count: int, numbers_a_day: int) -> None:
    """Refuse a number of generated days that would not fit in memory."""
    check_count("samples", count, 1, _MOST_NUMBERS_SAMPLED // max(numbers_a_day, LATENT_SIZE))


def _from_extra(module: str) -> ModuleType:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise InputError(
            f"The GAN needs the extra 'gan' ({error}); install it with: pip install \"mgproblems[gan]\". "
            "Typical days from the history itself need no extra."
        ) from None
