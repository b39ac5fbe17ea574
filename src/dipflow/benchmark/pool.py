"""The components that bursts are planted in."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

EPOCH = (-2.0, 2.0)


@dataclass(frozen=True, eq=False)
class Pool:
    """For each subject, `epochs` [epoch, component, sample] and `positions` [component, 3] mm.

    Epochs span `EPOCH` seconds, and follow each other in time.
    """

    epochs: Sequence[np.ndarray]
    positions: Sequence[np.ndarray]
    sfreq: float

    @property
    def owners(self) -> np.ndarray:
        """[component]: the subject of each, with all subjects' components in turn."""
        return np.repeat(np.arange(len(self.positions)), [len(own) for own in self.positions])

    def take(self, subjects: np.ndarray) -> "Pool":
        epochs = [self.epochs[subject] for subject in subjects]
        return Pool(epochs, [self.positions[subject] for subject in subjects], self.sfreq)

    def to_arrays(self) -> dict[str, np.ndarray]:
        arrays = {f"epochs{n}": own for n, own in enumerate(self.epochs)}
        arrays |= {"positions": np.vstack(self.positions), "owners": self.owners}
        return arrays | {"sfreq": np.array(self.sfreq)}

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, np.ndarray]) -> "Pool":
        subjects = np.unique(arrays["owners"])
        positions = [arrays["positions"][arrays["owners"] == n] for n in subjects]
        return cls([arrays[f"epochs{n}"] for n in subjects], positions, float(arrays["sfreq"]))
