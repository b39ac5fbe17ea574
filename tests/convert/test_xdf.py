import struct

import numpy as np
import pytest

from dipflow.convert.xdf import read_xdf
from dipflow.errors import InputError

# Ten seconds at 100 Hz, with a drop-out of 0.6 s after the fifth.
STAMPS = 1000 + np.arange(1000) / 100 + 0.6 * (np.arange(1000) >= 500)
MICROVOLTS = np.random.default_rng(0).normal(0, 20, (1000, 2)).astype(np.float32)


def chunk(tag, content):
    return struct.pack("<BIH", 4, len(content) + 2, tag) + content


def stream(number, name, kind, rate, times, rows, offset=0.0, description=""):
    """One stream by the XDF specification, on a clock that is `offset` seconds behind."""
    text = isinstance(rows[0], str)
    header = (
        f"<info><name>{name}</name><type>{kind}</type><nominal_srate>{rate}</nominal_srate>"
        f"<channel_count>{1 if text else len(rows[0])}</channel_count><desc>{description}</desc>"
        f"<channel_format>{'string' if text else 'float32'}</channel_format></info>"
    )
    samples = b"".join(
        struct.pack("<Bd", 8, time - offset)
        + (bytes([1, len(row)]) + row.encode() if text else np.array(row, "<f4").tobytes())
        for time, row in zip(times, rows, strict=True)
    )
    key = struct.pack("<I", number)
    return (
        chunk(2, key + header.encode())
        + chunk(3, key + struct.pack("<BI", 4, len(rows)) + samples)
        + chunk(4, key + struct.pack("<dd", 1000 - offset, offset))
    )


@pytest.fixture
def path(tmp_path):
    labels = "".join(f"<channel><label>{name}</label></channel>" for name in ("CZ", "HEOG"))
    ramp = np.arange(1001, 1012, 0.1)
    path = tmp_path / "a.xdf"
    path.write_bytes(
        b"XDF:"
        + chunk(1, b"<info><version>1.0</version></info>")
        + stream(1, "amp", "EEG", 100, STAMPS, MICROVOLTS, 0, f"<channels>{labels}</channels>")
        + stream(2, "video", "Markers", 0, [1002, 1005.3, 1007.6], ["a", "lost", "b"], 300)
        + stream(3, "urge", "Joystick", 10, ramp, (ramp - 1000)[:, None], -40)
        + stream(4, "pedal", "Switch", 0, [1000, 1002.995], [[0], [1]])
    )
    return path


def test_every_stream_is_put_on_the_eegs_clock(path):
    content = read_xdf(path)
    assert content.names == ["Cz", "HEOG", "urge", "pedal"]
    assert content.types == ["eeg", "eog", "misc", "misc"]
    np.testing.assert_allclose(content.data[:2], MICROVOLTS.T * 1e-6, rtol=1e-6)
    assert (content.sfreq, list(content.boundaries)) == (100, [5])
    assert list(content.events["trial_type"]) == ["a", "b"]
    np.testing.assert_allclose(content.events["onset"], [2, 7], atol=1e-4)
    assert "1 markers of video" in content.notes[0]
    assert np.isnan(content.data[2, :99]).all()
    np.testing.assert_allclose(content.data[2, 101:], STAMPS[101:] - 1000, atol=1e-4)
    np.testing.assert_array_equal(content.data[3, 1:], np.arange(1, 1000) >= 300)


def test_a_wrong_stream_or_a_cut_file_is_named(path):
    with pytest.raises(InputError, match="its streams are amp, video"):
        read_xdf(path, "other")
    path.write_bytes(path.read_bytes()[:5000])
    with pytest.raises(InputError, match="cut short"):
        read_xdf(path)
