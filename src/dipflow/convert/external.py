"""A decomposition that was made elsewhere, or is going there."""

from dataclasses import dataclass

import numpy as np

ICLABEL_CLASSES = ("Brain", "Muscle", "Eye", "Heart", "Line Noise", "Channel Noise", "Other")


@dataclass(frozen=True)
class External:
    """Components of some channels. Rows are NaN for components without a dipole."""

    channels: tuple[str, ...]
    unmixing: np.ndarray  # [component, channel], acting on volts
    mixing: np.ndarray  # [channel, component], giving volts
    positions: np.ndarray | None = None  # [component, 3] MNI mm; of a pair, the stronger
    second_positions: np.ndarray | None = None  # [component, 3]; NaN where there is one dipole
    residual_variance: np.ndarray | None = None  # [component], 0 to 1
    probabilities: np.ndarray | None = None  # [component, 7], in the order of ICLABEL_CLASSES
    rejected: tuple[int, ...] = ()  # components that the user marked for removal, from 0
    notes: tuple[str, ...] = ()
