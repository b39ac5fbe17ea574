"""ICLabel's class probabilities (Pion-Tonachini, Kreutz-Delgado and Makeig, 2019).

The network is the one in mne-icalabel. Its three inputs are computed here, for all components
at once and from windows that lie wholly in good data.
"""

from importlib.metadata import distribution

import mne
import numpy as np
from mne.preprocessing import ICA
from scipy import fft, signal
from scipy.special import xlogy

from dipflow.errors import InputError, UnusableError
from dipflow.ica.matrices import matrices
from dipflow.ica.stretches import good_stretches

CLASSES = ("brain", "muscle", "eye", "heart", "line_noise", "channel_noise", "other")
_NETWORK = "mne_icalabel/iclabel/network/assets/ICLabelNet.onnx"
_PIXELS = 32
_TOP_HZ = 100
_BATCH = 8  # Components in one run of the network, which bounds its memory.


def spectrum_note(sfreq: float, lowpass: float) -> str | None:
    """What a report should say if the data lack part of the spectrum that ICLabel learnt from."""
    top = min(sfreq / 2, lowpass)
    if top >= _TOP_HZ:
        return None
    return (
        f"ICLabel was trained on spectra up to {_TOP_HZ} Hz, and these data end at {top:g} Hz. "
        "Its labels, above all those of muscle and line noise, are less certain."
    )


def scalp_images(maps: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """[component, 32, 32] images of [channel, component] maps, by biharmonic splines.

    `positions` [channel, 3] point right, forward and up from the centre of the projection.
    """
    right, front, up = positions.T
    radius = np.arctan2(np.hypot(right, front), up) / np.pi
    radius *= 0.5 / np.clip(1.02 * radius.max(), 0.5, 1)
    electrodes = radius * np.exp(1j * np.arctan2(right, front))
    axis = np.linspace(-0.5, 0.5, _PIXELS)
    pixels = (axis[:, None] + 1j * axis).ravel()

    def green(points: np.ndarray) -> np.ndarray:
        distance = np.abs(points[:, None] - electrodes)
        return xlogy(distance**2, distance) - distance**2

    images = green(pixels) @ np.linalg.lstsq(green(electrodes), maps)[0]
    images[np.abs(pixels) > 0.5] = 0
    return (images / np.abs(images).max(axis=0)).T.reshape(-1, _PIXELS, _PIXELS)


def _windows(stretches: list[tuple[int, int]], length: int) -> np.ndarray:
    """Sample numbers [window, sample] of windows that overlap by half."""
    starts = [np.arange(start, stop - length + 0.5, length / 2) for start, stop in stretches]
    return np.ceil(np.concatenate([[], *starts])).astype(int)[:, None] + np.arange(length)


def spectra(sources: np.ndarray, sfreq: int, stretches: list[tuple[int, int]]) -> np.ndarray:
    """[component, 100]: median log spectra at 1 to 100 Hz, the last value held above Nyquist."""
    windows, taper = _windows(stretches, sfreq), np.hamming(sfreq)
    top = min(sfreq // 2, _TOP_HZ)
    power = np.array(
        [np.median(np.abs(fft.rfft(s[windows] * taper)[:, 1 : top + 1]) ** 2, 0) for s in sources]
    )
    power *= 2 / (sfreq * taper @ taper)
    if top == sfreq // 2:
        power[:, -1] /= 2
    # The network learnt from 20 log10 of power, twice the usual decibels.
    level = np.pad(20 * np.log10(np.maximum(power, 1e-30)), [(0, 0), (0, _TOP_HZ - top)], "edge")
    for mains in (49, 59):
        beside = level[:, [mains - 1, mains + 1]]
        notched = beside.min(axis=1) - level[:, mains] > 5
        level[notched, mains] = beside[notched].mean(axis=1)
    return level / np.abs(level).max(axis=1, keepdims=True)


def autocorrelations(
    sources: np.ndarray, sfreq: int, stretches: list[tuple[int, int]]
) -> np.ndarray:
    """[component, 100]: autocorrelations at lags of 10 ms to 1 s, from windows of 3 s."""
    length = 3 * sfreq
    windows, padded = _windows(stretches, length), fft.next_fast_len(length + sfreq, real=True)
    power = np.array([(np.abs(fft.rfft(s[windows], padded)) ** 2).mean(axis=0) for s in sources])
    lagged = fft.irfft(power, padded)[:, : sfreq + 1]
    lagged /= lagged[:, :1] * (1 - np.arange(sfreq + 1) / length)
    return signal.resample_poly(lagged, 100, sfreq, axis=1)[:, 1:101]


def classify(
    images: np.ndarray, spectrum: np.ndarray, autocorrelation: np.ndarray, threads: int = 1
) -> np.ndarray:
    """The network's [component, class] output, averaged over each map's sign and mirror image."""
    import onnxruntime

    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads, options.inter_op_num_threads = threads, 1
    options.add_session_config_entry("session.intra_op.allow_spinning", "0")
    network = onnxruntime.InferenceSession(
        str(distribution("mne-icalabel").locate_file(_NETWORK)), options, ["CPUExecutionProvider"]
    )
    results = []
    for start in range(0, len(images), _BATCH):
        part = slice(start, start + _BATCH)
        upright, mirrored = images[part], images[part, :, ::-1]
        inputs = {
            "topo": np.concatenate([upright, -upright, mirrored, -mirrored])[:, None],
            "psds": np.tile(spectrum[part], (4, 1))[:, None, None],
            "autocorr": np.tile(autocorrelation[part], (4, 1))[:, None, None],
        }
        scaled = {name: (0.99 * value).astype(np.float32) for name, value in inputs.items()}
        results.append(network.run(None, scaled)[0])
    return np.concatenate(results).astype(float)


def _centred_positions(raw: mne.io.BaseRaw, picks: list[int]) -> np.ndarray:
    """Electrode positions from the centre of the sphere that fits them best."""
    positions = np.array([raw.info["chs"][pick]["loc"][:3] for pick in picks])
    missing = ~np.isfinite(positions).all(axis=1) | ~positions.any(axis=1)
    if missing.any():
        names = ", ".join(raw.ch_names[pick] for pick in np.array(picks)[missing])
        raise InputError(f"ICLabel has no position for {names}.", "Give these channels a montage.")
    design = np.column_stack([2 * positions, np.ones(len(positions))])
    return positions - np.linalg.lstsq(design, (positions**2).sum(axis=1))[0][:3]


def label_components(raw: mne.io.BaseRaw, ica: ICA, threads: int = 1) -> np.ndarray:
    """Probabilities [component, class] in the order of `CLASSES`. Nothing in it is random.

    `raw` has a montage in MNE's head frame. Its BAD annotations are left out.
    """
    if absent := [name for name in ica.ch_names if name not in raw.ch_names]:
        raise InputError(
            f"The recording lacks the ICA's channels {', '.join(absent)}.",
            "Label the recording that was decomposed.",
        )
    picks = [raw.ch_names.index(name) for name in ica.ch_names]
    positions = _centred_positions(raw, picks)
    sfreq, stretches = round(raw.info["sfreq"]), good_stretches(raw)
    if not any(stop - start >= 3 * sfreq for start, stop in stretches):
        raise UnusableError(
            "ICLabel needs 3 s of unbroken clean data, and the recording has none.",
            "Check the recording, or loosen the cleaning.",
        )
    unmixing, mixing = matrices(ica)
    mixing = mixing - mixing.mean(axis=0)
    # The spectrum's level is an input. EEGLAB's activations are in microvolts, for maps of RMS 1.
    to_microvolts = 1e6 * np.sqrt((mixing**2).mean(axis=0))[:, None] * unmixing
    sources = np.empty((len(unmixing), raw.n_times), np.float32)
    for start in range(0, raw.n_times, 20_000):
        stop = min(start + 20_000, raw.n_times)
        sources[:, start:stop] = to_microvolts @ raw.get_data(picks, start, stop, verbose="error")
    return classify(
        scalp_images(mixing, positions),
        spectra(sources, sfreq, stretches),
        autocorrelations(sources, sfreq, stretches),
        threads,
    )
