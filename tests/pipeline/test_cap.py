from dipflow.pipeline.cap import choose_cap
from dipflow.study.config.cleaning import Electrodes
from dipflow.study.headers import Header


def test_a_sparse_cap_and_a_channel_without_a_place_are_each_noted_once():
    names = ("Fp1", "Fp2", "F3", "F4", "C3", "C4", "P3", "P4", "O1", "O2", "X7")
    header = Header(names, ("eeg",) * 11, 250, 60, (), None, None, None, None, [], [])
    cap = choose_cap([header], Electrodes())
    assert cap.left_out == {"X7": "no position"}
    assert sum("X7" in note for note in cap.notes) == 1
    assert sum("10 channels" in note for note in cap.notes) == 1
