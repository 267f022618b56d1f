"""Screenshots of the windows, with a simulated subject."""

import time
from pathlib import Path

from rtcoh import Session
from rtcoh.live.operator import Operator
from rtcoh.offline.review import Review
from rtcoh_ui.dashboard.application import application
from rtcoh_ui.dashboard.window import Dashboard
from rtcoh_ui.review.window import ReviewWindow
from rtcoh_ui.setup.dialog import SetupDialog
from rtcoh_ui.widgets.theme import DARK
from tests.support import protocol


def shot(name, window, ready):
    window.show()
    while not ready():
        application().processEvents()
        time.sleep(0.005)
    application().processEvents()
    window.grab().save("shot.png")
    return f"pictures/{name}.png", Path("shot.png").read_bytes()


def files():
    application()
    task = {"kind": "timed", "on_s": 25, "off_s": 5, "repeats": 3}
    settings, run = protocol(task=task, bench={"subject": "07"}), Path("sub-07_task-hold_run-01.xdf")
    with Session("sim:cmc?coupling=0.2&seed=2", settings, record=run, speed=4) as session:
        window = Dashboard(Operator(session), DARK)
        held = protocol(task={"kind": "timed"}, bench={"subject": "07", "folder": "study"})
        dialog = SetupDialog(session.streams, held, traces=lambda: session.view().traces)
        yield shot("setup", dialog, lambda: session.view().snapshot.time_s > 12)
        dialog.close()
        yield shot("dashboard", window, lambda: session.view().snapshot.time_s > 55)
        window.subject.present(window)
        yield shot("subject", window.subject, lambda: session.view().snapshot.time_s > 70)
        session.wait(60)
        window.shut_down()
    review = Review(run)
    review.reject([2])
    window = ReviewWindow(review, DARK)
    yield shot("review", window, lambda: window.result is not None)
    window.close()
