import numpy as np
import pytest

from dipflow.convert.digitised import read_digitised
from dipflow.errors import InputError

# Each has T7 on the left, Fpz in front and Cz on top, 95 mm from the centre.
FILES = {
    "a.sfp": "\ufeffFidNz 0 10 -3\r\nFidT9 -8 0 -3\r\nFidT10 8 0 -3\r\n\r\n"
    "T7\t-9,5\t0\t0\r\nFPZ 0 9.5 0\r\nCz 0 0 9.5\r\n",
    "a.elc": "# ASA electrode file\nUnitPosition mm\nNumberPositions= 3\nPositions\n"
    "-95 0 0\n0 95 0\n0 0 95\nLabels\nT7\nFpz\nCz\n",
    "a.locs": "1 -90 0.5 T7\n2 0 0.5 Fpz\n3 0 0 Cz\n",
    "besa.elp": "EEG T7 -90 0 1\nEEG Fpz 90 90 1\nEEG Cz 0 0 1\n",
    "polhemus.elp": "3\t2\n//Probe file\n%N\tName\n0\t3\n%F\t0\t.1\t-.03\n%F\t-.08\t0\t-.03\n"
    "%F\t.08\t0\t-.03\n%S\t400\n%N\tT7\t\n//Origin\n-.095\t0\t0\n%S\t400\n%N\tFpz\n0\t.095\t0\n"
    "%S\t400\n%N\tCz\n0\t0\t.095\n",
    "a.csv": "Name,X,Y,Z\nT7,-1,0,0\nFpz,0,1,0\nCz,0,0,1\n",
}


@pytest.mark.parametrize("name", FILES)
def test_each_format_gives_metres(tmp_path, name):
    (tmp_path / name).write_bytes(FILES[name].encode())
    found = read_digitised(tmp_path / name)
    assert list(found.positions) == ["T7", "Fpz", "Cz"]
    expected = np.diag([-0.095, 0.095, 0.095])
    np.testing.assert_allclose(list(found.positions.values()), expected, atol=1e-9)
    if name in ("a.sfp", "polhemus.elp"):
        np.testing.assert_allclose(found.fiducials["lpa"], [-0.08, 0, -0.03])


def test_a_damaged_file_is_named(tmp_path):
    (tmp_path / "a.sfp").write_text("Cz 0 nine\n")
    with pytest.raises(InputError, match=r"no whole \.sfp file"):
        read_digitised(tmp_path / "a.sfp")
