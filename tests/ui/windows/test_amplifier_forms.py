import pytest
from PyQt6.QtWidgets import QApplication

from rtcoh_drivers.amplifiers.catalogue import AMPLIFIERS
from rtcoh_drivers.discovery import discover
from rtcoh_ui.setup import check
from rtcoh_ui.setup.amplifier import AmplifierDialog
from rtcoh_ui.setup.sources import SourceDialog
from tests.drivers.amplifiers.emulator import HOST
from tests.drivers.amplifiers.servers import Recorder
from tests.ui.windows.driving import click


@pytest.mark.parametrize("name", AMPLIFIERS)
def test_each_amplifier_has_a_form_without_an_address_of_its_own(qtbot, name):
    qtbot.addWidget(form := AmplifierDialog(None, name, driver := AMPLIFIERS[name]))
    form.show()
    click(form.add)
    assert (form.source, form.message.text()) == ("", "Fill in the first line.")
    form.target.setText("a?b")
    key = "port" if driver.scheme == "fieldtrip" else "trigger"
    form.fields[key].setText("7")
    click(form.add)
    assert form.source == f"{driver.scheme}:a%3Fb?{key}=7"
    assert any(each.source.startswith(f"{driver.scheme}:") for each in discover(0.01)[0])


def test_an_amplifier_is_added_checked_and_opened(qtbot, monkeypatch):
    monkeypatch.setattr(check, "SECONDS", 0.5)
    qtbot.addWidget(dialog := SourceDialog(None, ()))
    dialog.show()
    with Recorder(names=("C3", "<b>FDI")) as device:
        dialog.amplifier.textActivated.emit("Brain Products Recorder")
        form = dialog.findChild(AmplifierDialog)
        form.target.setText(HOST)
        form.fields["port"].setText(str(device.port))
        click(form.add)
        click(dialog.check)
        result = dialog.findChild(check.CheckDialog)
        qtbot.waitUntil(result.copy.isEnabled, timeout=20_000)
        click(result.copy)
        assert all(part in QApplication.clipboard().text() for part in ("1000 Hz stated", ", 0 lost", "| <b>FDI"))
        result.reject()
        click(dialog.next)
        qtbot.waitUntil(lambda: bool(dialog.opened), timeout=20_000)
    assert dialog.texts == [f"rda:{HOST}?port={device.port}"]
