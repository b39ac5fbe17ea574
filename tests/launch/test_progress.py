import io

import pytest

from dipflow.launch.progress import Progress, event_in, tell


def planned(stream, now):
    progress = Progress(stream, clock=lambda: now[0])
    for number, (stage, seconds) in enumerate([("clean", 10)] * 3 + [("decompose", 100)] * 3):
        job = {"stage": stage, "subject": f"sub-{number % 3}", "seconds": seconds}
        progress.update({"kind": "planned", "id": number, **job})
    progress.update({"kind": "started", "id": 0})
    now[0] = 20
    progress.update({"kind": "finished", "id": 0})
    return progress


def test_time_left_learns_the_speed_of_the_machine_and_of_each_stage():
    stream, now = io.StringIO(), [0]
    progress = planned(stream, now)
    assert stream.getvalue() == "[1/6] about 11 min left | clean sub-0 took 20 s\n"
    assert progress.seconds_left(2) == pytest.approx((2 * 20 + 3 * 200) / 2)
    progress.update({"kind": "started", "id": 3})
    now[0] += 50
    progress.update({"kind": "finished", "id": 3})
    assert progress.seconds_left(1) == pytest.approx(2 * 20 + 2 * 50)


def test_a_terminal_shows_the_running_jobs_on_one_line():
    stream = io.StringIO()
    stream.isatty = lambda: True
    progress = planned(stream, [0])
    for number in (1, 3):
        progress.update({"kind": "started", "id": number})
    progress.redraw()
    assert stream.getvalue() == "\r\x1b[K[1/6] about 5 min left | clean sub-1, decompose sub-0"


def test_an_event_survives_a_jobs_unfinished_line(capsys):
    tell("finished", id=3)
    assert event_in("warning: " + capsys.readouterr().err) == {"kind": "finished", "id": 3}
    assert event_in("rule clean:\n") is None
