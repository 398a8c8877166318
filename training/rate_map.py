"""Fits the rate map's network by Poisson likelihood."""

import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from multibreath._separation.map_features import RATES_BPM
from multibreath._separation.rate_map import NEAR_BPM, MapNetwork
from training.map_examples import FEATURE_STEP, Examples
from training.network import TorchMap

_GROUPS, _PASSES_PER_GROUP = 4, 12
_RATES_BPM = torch.from_numpy(RATES_BPM)
_ODDS_WEIGHT, _SHARES_WEIGHT = 0.15, 0.3
_SAVE_EVERY_STEPS, _PEAK_LEARNING_RATE = 400, 3e-3


def train_map(examples: list[Examples], checkpoint: Path, *, steps: int, seed: int) -> MapNetwork:
    """Goes on from the checkpoint, if there is one."""
    torch.manual_seed(seed)
    network = TorchMap()
    optimiser = torch.optim.AdamW(network.parameters(), _PEAK_LEARNING_RATE, weight_decay=0.05, fused=True)
    first = 0
    if checkpoint.exists():
        saved = torch.load(checkpoint)
        first = saved["step"]
        network.load_state_dict(saved["network"])
        optimiser.load_state_dict(saved["optimiser"])
    batches, losses = _Batches(examples), []
    for step in range(first, steps):
        optimiser.param_groups[0]["lr"] = _PEAK_LEARNING_RATE * min(
            (step + 1) / (0.05 * steps), 1.05 * (1 - step / steps), 1
        )
        optimiser.zero_grad()
        for features, purities, rates_bpm in batches.draw(np.random.default_rng([seed, step])):
            log_breathers, odds, log_shares = network(features)
            parts = loss_parts(log_breathers, odds, log_shares, purities, rates_bpm)
            ((parts[0] + _ODDS_WEIGHT * parts[1] + _SHARES_WEIGHT * parts[2]) / _GROUPS).backward()
            losses.append([part.item() for part in parts])
        torch.nn.utils.clip_grad_norm_(network.parameters(), 2)
        optimiser.step()
        if (step + 1) % _SAVE_EVERY_STEPS == 0 or step + 1 == steps:
            draft = checkpoint.with_suffix(".part")
            torch.save({"step": step + 1, "network": network.state_dict(), "optimiser": optimiser.state_dict()}, draft)
            draft.replace(checkpoint)
            print(f"  step {step + 1:,} of {steps:,}: losses {np.mean(losses, axis=0).round(3)}", file=sys.stderr)
            losses = []
    return network.as_arrays()


def loss_parts(
    log_breathers: Tensor, odds: Tensor, log_shares: Tensor, purities: Tensor, rates_bpm: Tensor
) -> tuple[Tensor, Tensor, Tensor]:
    """Of the map, of its odds, and of the choice of source."""
    there, distances_bpm = (rates_bpm > 0)[..., None], (_RATES_BPM - rates_bpm[..., None]).abs()
    bumps = torch.exp(-0.5 * (distances_bpm / (0.3 + 0.012 * rates_bpm[..., None])).clamp(max=8) ** 2)
    bumps = bumps / bumps.sum(-1, keepdim=True) * there
    poisson = (log_breathers.exp() - bumps.sum(1) * log_breathers).sum(1).mean()
    near = (torch.sigmoid(5 * (NEAR_BPM - distances_bpm)) * there).topk(2, dim=1).values
    anybody = functional.binary_cross_entropy_with_logits(odds, near, reduction="none").sum((1, 2)).mean()
    wanted = (purities + 0.01) ** 4
    wanted = wanted / wanted.sum(1, keepdim=True) * purities.amax(1, keepdim=True).sqrt()
    return poisson, anybody, -((wanted @ bumps) * log_shares).sum((1, 2)).mean()


class _Batches:
    """Passes with equally many sources go together, which needs no padding."""

    def __init__(self, examples: list[Examples]) -> None:
        self._examples = examples
        self._sources = np.concatenate([part.sources for part in examples])
        self._parts = np.repeat(np.arange(len(examples)), [len(part.sources) for part in examples])
        self._firsts = np.concatenate([part.sources.cumsum() - part.sources for part in examples])
        self._rates_bpm = np.concatenate([part.rates_bpm for part in examples])
        self._alike = {count: np.flatnonzero(self._sources == count) for count in np.unique(self._sources)}
        self._sorted = np.sort(self._sources)

    def draw(self, rng: np.random.Generator) -> Iterator[tuple[Tensor, Tensor, Tensor]]:
        for count in self._sorted[((np.arange(_GROUPS) + rng.random()) / _GROUPS * len(self._sorted)).astype(int)]:
            chosen = rng.choice(self._alike[count], _PASSES_PER_GROUP)
            places = [
                (self._examples[self._parts[at]], slice(self._firsts[at], self._firsts[at] + count)) for at in chosen
            ]
            features = torch.from_numpy(np.array([part.features[rows] for part, rows in places]))
            purities = torch.from_numpy(np.array([part.purities[rows] for part, rows in places]))
            yield features * FEATURE_STEP, purities, torch.from_numpy(self._rates_bpm[chosen])
