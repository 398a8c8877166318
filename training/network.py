"""The rate map's network in torch. `multibreath._separation.rate_map` runs the same weights with numpy."""

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from multibreath._separation.map_features import DOUBLE, HALF, MAP_FEATURES, THIRD
from multibreath._separation.rate_map import (
    MOST_LOG_BREATHERS,
    RESIDUAL_SHARE,
    ROOM_DILATIONS,
    SOURCE_DILATIONS,
    SUM_SHARE,
    MapNetwork,
)

_SOURCE_CHANNELS, _ROOM_CHANNELS = 32, 48
_HARMONICS = torch.from_numpy(np.stack([np.arange(len(HALF)), HALF, THIRD, DOUBLE], axis=1).ravel())


class TorchMap(nn.Module):
    """Tensors are shaped (room, source, rate, channel)."""

    def __init__(self) -> None:
        super().__init__()
        each, room = _SOURCE_CHANNELS, _ROOM_CHANNELS
        self.layers = nn.ModuleDict({"enter": nn.Linear(len(MAP_FEATURES), each), "merit": nn.Linear(each, 1)})
        for block, dilation in enumerate(SOURCE_DILATIONS):
            self.layers[f"source_near_{block}"] = _AlongRates(each, each, 3, dilation)
            self.layers[f"source_whole_{block}"] = nn.Linear(each, each)
            self.layers[f"source_others_{block}"] = nn.Linear(4 * each, each)
        self.layers["pool"] = _AlongRates(2 * each, room, 3, 1)
        for block, dilation in enumerate(ROOM_DILATIONS):
            self.layers[f"room_near_{block}"] = _AlongRates(room, room, 5, dilation)
            self.layers[f"room_whole_{block}"] = nn.Linear(2 * room, room)
            self.layers[f"room_harmonics_{block}"] = nn.Linear(4 * room, room)
        self.layers["leave"] = leave = _AlongRates(room, 3, 3, 1)
        nn.init.constant_(leave.get_parameter("bias"), -3.5)

    def forward(self, features: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """The log of `RateMap.expected_counts`, its `log_odds`, and the log of its `shares`."""
        layers, (_, sources, rates, _) = self.layers, features.shape
        each = layers["enter"](features).relu()
        for block in range(len(SOURCE_DILATIONS)):
            change = layers[f"source_near_{block}"](each) + layers[f"source_whole_{block}"](_most(each, 1, rates))
            change = change + layers[f"source_others_{block}"](_with_harmonics(_most(each, sources, 1)))
            each = each.add(change.relu(), alpha=RESIDUAL_SHARE)
        room = layers["pool"](torch.cat([_most(each, sources, 1), SUM_SHARE * each.sum(1, keepdim=True)], -1)).relu()
        for block in range(len(ROOM_DILATIONS)):
            whole = torch.cat([_most(room, 1, rates), room.mean(2, keepdim=True)], -1)
            change = layers[f"room_near_{block}"](room) + layers[f"room_whole_{block}"](whole)
            change = change + layers[f"room_harmonics_{block}"](_with_harmonics(room))
            room = room.add(change.relu(), alpha=RESIDUAL_SHARE)
        outputs = layers["leave"](room)[:, 0].transpose(1, 2)
        log_breathers, odds = outputs[:, 0], outputs[:, 1:]
        return log_breathers.clamp(max=MOST_LOG_BREATHERS), odds, layers["merit"](each)[..., 0].log_softmax(1)

    def as_arrays(self) -> MapNetwork:
        layers = {}
        for name, layer in self.layers.items():
            weight, bias = (layer.get_parameter(part).detach().numpy() for part in ("weight", "bias"))
            layers[name] = np.vstack([weight.T.reshape(-1, len(bias)), bias])
        return MapNetwork(layers)


class _AlongRates(nn.Conv2d):
    def __init__(self, inputs: int, outputs: int, taps: int, dilation: int) -> None:
        super().__init__(inputs, outputs, (1, taps), padding=(0, taps // 2 * dilation), dilation=(1, dilation))

    def forward(self, input: Tensor) -> Tensor:
        return super().forward(input.permute(0, 3, 1, 2)).permute(0, 2, 3, 1)


def _most(values: Tensor, sources: int, rates: int) -> Tensor:
    """The maximum over so many. Pooling is several times quicker to differentiate than `amax`."""
    return functional.max_pool2d(values.permute(0, 3, 1, 2), (sources, rates)).permute(0, 2, 3, 1)


def _with_harmonics(values: Tensor) -> Tensor:
    rooms, _, rates, _ = values.shape
    return functional.pad(values, (0, 0, 0, 1)).index_select(2, _HARMONICS).reshape(rooms, 1, rates, -1)
