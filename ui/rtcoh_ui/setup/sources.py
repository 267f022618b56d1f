"""The set-up's first step: which devices, or which file."""

from collections.abc import Sequence
from concurrent.futures import Future

from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QComboBox, QDialog, QFileDialog, QInputDialog, QLayout, QTableWidgetItem, QWidget

from rtcoh.basics.log import explain
from rtcoh.diagnostics.finding import Finding
from rtcoh.errors import InputError
from rtcoh.protocol.model import Protocol
from rtcoh.source.contract import Source
from rtcoh.source.opening import open_sources
from rtcoh_drivers.amplifiers.catalogue import AMPLIFIERS
from rtcoh_drivers.discovery import FoundDevice, discover
from rtcoh_ui.setup.amplifier import AmplifierDialog
from rtcoh_ui.setup.boards import SERIAL_BOARDS, product_name
from rtcoh_ui.setup.check import CheckDialog
from rtcoh_ui.widgets.background import in_background
from rtcoh_ui.widgets.basic import (
    Choice,
    Label,
    button,
    lay_out_dialog,
    not_none,
    open_once,
    plain_table,
    resize_within_screen,
    row,
)
from rtcoh_ui.widgets.wording import in_window

RATE_QUESTION = "Sampling rate of the file (Hz):"

_SIMULATED = "sim:cmc"
_NOTHING_FOUND = "No LSL stream or serial port was found. Switch the amplifier on, and start its program."


class SourceDialog(QDialog):
    """A list of sources to tick, which a search for devices fills. The dialog opens the ticked ones.

    Parameters
    ----------
    protocol : Protocol or None
        The sources are opened with it.
    last : sequence of str
        The sources that were used last time, which start ticked.

    Attributes
    ----------
    opened : list of Source
        The opened sources, once the dialog is accepted. The caller must stop them.
    texts : list of str
        The texts that opened them.
    """

    def __init__(self, protocol: Protocol | None, last: Sequence[str]) -> None:
        super().__init__()
        self._protocol = protocol
        self.opened: list[Source] = []
        self.texts: list[str] = []
        self._brainflow_boards: dict[str, str] = {}  # the text that opens each, by its product name

        self.table = plain_table(0, ["Source", "What it is"])
        self.table.setShowGrid(False)
        self.amplifier = Choice(["Add a research amplifier…", *AMPLIFIERS])
        self.amplifier.textActivated.connect(self._add_amplifier)
        self.other = QComboBox()
        self.other.setEditable(True)
        self.other.setMinimumWidth(320)
        not_none(self.other.lineEdit()).setPlaceholderText("Another source, such as a BrainFlow board")
        self.search = button("Search again", self._search)
        self.message = Label(tone="dim", wrap=True)
        self.check = button("Check", self._check)
        self.check.setToolTip(
            "Try the ticked devices for ten seconds: sampling rate, losses, and each channel's amplitude and line noise"
        )
        self.next = button("Next", self._open_ticked)
        self.next.setDefault(True)
        self._lay_out()

        for source in last:
            self._add_source(source, "Used last time", ticked=True)
        self._add_source(_SIMULATED, "A simulated subject, to try things out", ticked=False)
        self._search()

    def _lay_out(self) -> None:
        """Put the list above the ways to add to it, and the message and the buttons at the bottom."""
        self.setWindowTitle("rtcoh – set-up")
        resize_within_screen(self, 960, 460)
        add_by_hand = row(self.amplifier, self.other, button("Add", self._add_other))
        open_file = button("Open a file…", self._open_file)
        parts: list[QWidget | QLayout] = [
            Label("Where do the signals come from?", size=1.4),
            Label("Tick every device that you will use.", "dim"),
            self.table,
            row(add_by_hand, None, open_file, self.search),
            self.message,
            row(self.check, None, button("Cancel", self.reject), self.next),
        ]
        lay_out_dialog(self, parts)

    # The list

    def _source_items(self) -> list[QTableWidgetItem]:
        """Return the cells of the first column, which hold the texts that open the sources and their ticks."""
        return [not_none(self.table.item(index, 0)) for index in range(self.table.rowCount())]

    def _add_source(self, source: str, description: str, ticked: bool) -> None:
        """Add a row for a source unless it has one, and tick it if `ticked`. A tick is never taken off."""
        if not source.strip():
            return
        item = next((item for item in self._source_items() if item.text() == source), None)
        if item is None:
            item = QTableWidgetItem(source)
            item.setCheckState(Qt.CheckState.Unchecked)
            description_item = QTableWidgetItem(description)
            description_item.setFlags(Qt.ItemFlag.ItemIsEnabled)
            index = self.table.rowCount()
            self.table.insertRow(index)
            self.table.setItem(index, 0, item)
            self.table.setItem(index, 1, description_item)
        if ticked:
            item.setCheckState(Qt.CheckState.Checked)

    def _add_other(self) -> None:
        """Add the BrainFlow board that the user has chosen, or the source that they have typed."""
        text = self.other.currentText()
        if text in self._brainflow_boards:
            self._add_source(self._brainflow_boards[text], text, ticked=True)
        else:
            self._add_source(text, "Added by you", ticked=True)

    def _add_amplifier(self, name: str) -> None:
        """Open the form of the research amplifier with this name, and add the source that it gives."""
        self.amplifier.setCurrentIndex(0)  # the list's title
        if name in AMPLIFIERS:
            form = AmplifierDialog(self, name, AMPLIFIERS[name])
            form.accepted.connect(lambda: self._add_source(form.source, name, ticked=True))
            open_once(form)

    def _add_serial_port(self, device: FoundDevice) -> None:
        """Add a row for a serial port unless one names it, with a drop-down list of the boards that may be on it."""
        port = device.source.removeprefix("serial:").partition("?")[0]
        if any(port in item.text() for item in self._source_items()):
            return
        sources = {board: template.format(port) for board, template in SERIAL_BOARDS.items()}
        choice = Choice(sources)
        for board, source in sources.items():
            if source == device.source:  # the search has recognised the board
                choice.setCurrentText(board)
        self._add_source(sources[choice.currentText()], "", ticked=False)
        item = self._source_items()[-1]

        def take_board(board: str) -> None:
            item.setText(sources[board])
            item.setCheckState(Qt.CheckState.Checked)

        choice.textActivated.connect(take_board)
        self.table.setCellWidget(item.row(), 1, choice)

    def _ticked_or_complain(self) -> list[str]:
        """Return the texts of the ticked sources. If there are none, also ask the user to tick one."""
        texts = [item.text() for item in self._source_items() if item.checkState() == Qt.CheckState.Checked]
        if not texts:
            self.message.show_text("Tick a source first.", "bad")
        return texts

    # Searching

    def _search(self) -> None:
        """Start to search for devices on another thread."""
        self.search.setEnabled(False)
        self.message.show_text("Looking for devices…", "dim")
        in_background(self, discover, self._show_devices)

    def _show_devices(self, future: Future[tuple[list[FoundDevice], list[Finding]]]) -> None:
        """Add the LSL streams and serial ports that a search has found, and report any search that failed."""
        self.search.setEnabled(True)
        devices, problems = future.result()
        present = [device for device in devices if device.kind in ("lsl", "serial")]
        for device in present:
            if device.kind == "serial":
                self._add_serial_port(device)
            else:
                self._add_source(device.source, device.description, ticked=False)
        if not self.other.count():
            self._offer_brainflow_boards([device for device in devices if device.kind == "brainflow"])

        if self._is_connecting:  # its message matters more
            return
        if problems:
            self.message.show_text(" ".join(problem.worded(in_window) for problem in problems), "dim")
        else:
            self.message.show_text("" if present else _NOTHING_FOUND, "dim")

    def _offer_brainflow_boards(self, boards: Sequence[FoundDevice]) -> None:
        """List these boards in the field for another source, and keep what the user has typed there."""
        typed = self.other.currentText()
        self._brainflow_boards = {product_name(board.source): board.source for board in boards}
        self.other.addItems(sorted(self._brainflow_boards))
        self.other.setCurrentIndex(-1)
        self.other.setEditText(typed)

    # Opening

    @property
    def _is_connecting(self) -> bool:
        """Whether the ticked sources are being opened in the background."""
        return not self.next.isEnabled()

    def _check(self) -> None:
        """Open the dialog that tries out the ticked sources."""
        if self._is_connecting:
            return
        texts = self._ticked_or_complain()
        if texts:
            open_once(CheckDialog(self, texts, self._protocol))

    def _open_file(self) -> None:
        """Ask for a recording, and open it as the only source."""
        path, _ = QFileDialog.getOpenFileName(self, "Replay a recording")
        if path:
            for item in self._source_items():
                item.setCheckState(Qt.CheckState.Unchecked)
            self._add_source(path, "A recording", ticked=True)
            self._open_ticked()

    def _open_ticked(self, rate_hz: float | None = None) -> None:
        """Start to open the ticked sources on another thread. `rate_hz` is for a file that states no sampling rate."""
        self.texts = self._ticked_or_complain()
        if not self.texts:
            return
        self.next.setEnabled(False)
        self.message.show_text("Connecting…", "dim")

        def connect() -> list[Source]:
            return open_sources(self.texts, self._protocol, speed=1.0, rate_hz=rate_hz)

        in_background(self, connect, self._accept_if_opened)

    def _accept_if_opened(self, future: Future[list[Source]]) -> None:
        """Close with the opened sources, or show the error. If a sampling rate is missing, ask for it and retry."""
        self.next.setEnabled(True)
        error = future.exception()
        if error is None:
            self.opened = future.result()
            self.accept()
            return
        self.message.show_text(explain(error), "bad")
        if isinstance(error, InputError) and error.asks_for("rate"):
            rate_hz, given = QInputDialog.getDouble(self, "rtcoh", RATE_QUESTION, 1000, min=1, max=50_000, decimals=3)
            if given:
                self._open_ticked(rate_hz)
