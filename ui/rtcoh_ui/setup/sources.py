"""The first step: which devices, or which file."""

from collections.abc import Sequence
from concurrent.futures import Future

from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QComboBox, QDialog, QFileDialog, QInputDialog, QTableWidgetItem

from rtcoh.basics.log import explain
from rtcoh.diagnostics.finding import Finding
from rtcoh.errors import InputError
from rtcoh.protocol.model import Protocol
from rtcoh.source.contract import Source
from rtcoh.source.opening import open_sources
from rtcoh_drivers.amplifiers.catalogue import AMPLIFIERS
from rtcoh_drivers.discovery import FoundDevice, discover
from rtcoh_ui.setup.amplifier import AmplifierDialog
from rtcoh_ui.setup.check import CheckDialog
from rtcoh_ui.widgets.background import in_background
from rtcoh_ui.widgets.basic import Choice, Label, button, column, fit, not_none, plain_table, row

SIMULATED = "sim:cmc"

_ON_A_PORT = {
    "Arduino or MyoWare, as text": "serial:{}?format=text",
    "Backyard Brains SpikerBox": "serial:{}?format=spikerbox",
    "BITalino": "serial:{}?format=bitalino",
    "Olimex EKG-EMG (P2)": "serial:{}?format=p2",
    "OpenBCI Cyton": "brainflow:cyton?serial_port={}",
    "OpenBCI Cyton with Daisy": "brainflow:cyton_daisy?serial_port={}",
    "OpenBCI Ganglion": "brainflow:ganglion?serial_port={}",
    "Upside Down Labs Chords": "serial:{}?format=chords",
}
_MAKERS = {
    "cyton": "OpenBCI",
    "ganglion": "OpenBCI",
    "galea": "OpenBCI",
    "unicorn": "g.tec",
    "notion": "Neurosity",
    "crown": "Neurosity",
    "explore": "Mentalab",
    "gforce": "OYMotion",
    "callibri": "BrainBit",
    "enophone": "Eno",
}
_SPELLINGS = {
    "Bled": "with BLED dongle",
    "Wifi": "with WiFi Shield",
    "Eeg": "EEG",
    "Emg": "EMG",
    "Ecg": "ECG",
    "Ant": "ANT",
    "Ee": "eego",
    "Chan": "channels",
    "Gforce": "gForce",
    "Brainbit": "BrainBit",
}


def product_name(source: str) -> str:
    """Of a BrainFlow board, from the text that opens it."""
    parts = source.partition(":")[2].partition("?")[0].split("_")
    return " ".join(
        filter(None, [_MAKERS.get(parts[0]), *(_SPELLINGS.get(p.capitalize(), p.capitalize()) for p in parts)])
    )


class SourceDialog(QDialog):
    """The window that chooses sources. When accepted, `opened` holds them and `texts` their names."""

    def __init__(self, protocol: Protocol | None, last: Sequence[str]) -> None:
        super().__init__()
        self._protocol = protocol
        self.opened: list[Source] = []
        self.texts: list[str] = []
        self._boards: dict[str, str] = {}
        self._rate_hz: float | None = None
        self.setWindowTitle("rtcoh – set-up")
        fit(self, 960, 460)
        self.table = plain_table(0, ["Source", "What it is"])
        self.table.setShowGrid(False)
        self.other = QComboBox()
        self.other.setEditable(True)
        not_none(self.other.lineEdit()).setPlaceholderText("Another source, such as a BrainFlow board")
        self.other.setMinimumWidth(320)
        self.message = Label(tone="dim", wrap=True)
        self.search, self.next = button("Search again", self._search), button("Next", self._open)
        self.next.setDefault(True)
        self.amplifier = Choice(["Add a research amplifier…", *AMPLIFIERS])
        self.amplifier.textActivated.connect(self._add_amplifier)
        self.check = button("Check", self._check)
        self.check.setToolTip("Try the ticked devices for ten seconds: rate, losses, and each channel's size and hum")
        layout = column(
            Label("Where do the signals come from?", size=1.4),
            Label("Tick every device that you will use.", "dim"),
            self.table,
            row(
                self.amplifier,
                self.other,
                button("Add", self._add_other),
                None,
                button("Open a file…", self._choose_file),
                self.search,
            ),
            self.message,
            row(self.check, None, button("Cancel", self.reject), self.next),
        )
        layout.setContentsMargins(18, 16, 18, 16)
        layout.setSpacing(10)
        self.setLayout(layout)
        for text in last:
            self.add(text, "Used last time", True)
        self.add(SIMULATED, "A simulated subject, to try things out", False)
        self._search()

    def _items(self) -> list[QTableWidgetItem]:
        return [item for at in range(self.table.rowCount()) if (item := self.table.item(at, 0))]

    def add(self, text: str, description: str, ticked: bool) -> None:
        item = next((item for item in self._items() if item.text() == text), None)
        if item is None and text.strip():
            item, about, at = QTableWidgetItem(text), QTableWidgetItem(description), self.table.rowCount()
            item.setCheckState(Qt.CheckState.Unchecked)
            about.setFlags(Qt.ItemFlag.ItemIsEnabled)
            self.table.insertRow(at)
            self.table.setItem(at, 0, item)
            self.table.setItem(at, 1, about)
        if item is not None and ticked:
            item.setCheckState(Qt.CheckState.Checked)

    def _add_other(self) -> None:
        text = self.other.currentText()
        self.add(self._boards.get(text, text), text if text in self._boards else "Added by you", True)

    def _add_amplifier(self, name: str) -> None:
        self.amplifier.setCurrentIndex(0)
        if name in AMPLIFIERS:
            form = AmplifierDialog(self, name, AMPLIFIERS[name])
            form.accepted.connect(lambda: self.add(form.source, name, True))
            form.finished.connect(form.deleteLater)
            form.open()

    def _ticked(self) -> list[str]:
        if not (texts := [item.text() for item in self._items() if item.checkState() == Qt.CheckState.Checked]):
            self.message.say("Tick a source first.", "bad")
        return texts

    def _check(self) -> None:
        if self.next.isEnabled() and (texts := self._ticked()):
            (dialog := CheckDialog(self, texts, self._protocol)).finished.connect(dialog.deleteLater)
            dialog.open()

    def _add_port(self, device: FoundDevice) -> None:
        port = device.source.removeprefix("serial:").partition("?")[0]
        if any(port in item.text() for item in self._items()):
            return
        known = next((name for name, form in _ON_A_PORT.items() if form.format(port) == device.source), None)
        self.add(_ON_A_PORT[known or next(iter(_ON_A_PORT))].format(port), "", False)
        item, choice = self._items()[-1], Choice(_ON_A_PORT)
        choice.setCurrentText(known or "")

        def chosen(name: str) -> None:
            item.setText(_ON_A_PORT[name].format(port))
            item.setCheckState(Qt.CheckState.Checked)

        choice.textActivated.connect(chosen)
        self.table.setCellWidget(item.row(), 1, choice)

    def _search(self) -> None:
        self.search.setEnabled(False)
        self.message.say("Looking for devices…", "dim")
        in_background(self, discover, self._found)

    def _found(self, future: Future[tuple[list[FoundDevice], list[Finding]]]) -> None:
        self.search.setEnabled(True)
        devices, problems = future.result()
        present = [device for device in devices if device.kind in ("lsl", "serial")]
        for device in present:
            if device.kind == "serial":
                self._add_port(device)
            else:
                self.add(device.source, device.description, False)
        if not self.other.count():
            typed = self.other.currentText()
            self._boards = {
                product_name(device.source): device.source for device in devices if device.kind == "brainflow"
            }
            self.other.addItems(sorted(self._boards))
            self.other.setCurrentIndex(-1)
            self.other.setEditText(typed)
        nothing = (
            "" if present else "No LSL stream or serial port was found. Switch the amplifier on, and start its program."
        )
        if self.next.isEnabled():
            self.message.say(" ".join(problem.message for problem in problems) or nothing, "dim")

    def _choose_file(self) -> None:
        path, _ = QFileDialog.getOpenFileName(self, "Replay a recording")
        if path:
            for item in self._items():
                item.setCheckState(Qt.CheckState.Unchecked)
            self.add(path, "A recording", True)
            self._open()

    def _open(self) -> None:
        self.texts = self._ticked()
        if not self.texts:
            return
        self.next.setEnabled(False)
        self.message.say("Connecting…", "dim")
        in_background(self, lambda: open_sources(self.texts, self._protocol, 1.0, self._rate_hz), self._connected)

    def _connected(self, future: Future[list[Source]]) -> None:
        self.next.setEnabled(True)
        self._rate_hz = None
        if (error := future.exception()) is None:
            self.opened = future.result()
            self.accept()
            return
        self.message.say(explain(error), "bad")
        if isinstance(error, InputError) and error.asks_for("rate"):
            rate_hz, given = QInputDialog.getDouble(self, "rtcoh", "The file's sampling rate (Hz):", 1000, 1, 50_000, 3)
            if given:
                self._rate_hz = rate_hz
                self._open()
