"""The second step, and the way to change settings later: channels and the experiment."""

from collections.abc import Sequence
from pathlib import Path

from PyQt6.QtWidgets import QComboBox, QDialog, QFileDialog, QWidget

from rtcoh.face.basics import InputError
from rtcoh.face.offline import Engine
from rtcoh.face.settings import (
    ASK_FOR_KINDS,
    Channels,
    Clock,
    Effort,
    Protocol,
    Stream,
    builtin_names,
    load_protocol,
    protocol_text,
)
from rtcoh_ui.setup.channels import ChannelForm
from rtcoh_ui.setup.experiment import ExperimentForm
from rtcoh_ui.widgets import Label, button, column, row

_FILTER = "Protocols (*.toml)"


class SetupDialog(QDialog):
    """The set-up window.

    When accepted, `protocol` is one that the engine takes. `resets` says what applying it will cost.
    """

    def __init__(
        self, streams: Sequence[Stream], protocol: Protocol, parent: QWidget | None = None, resets: str = ""
    ) -> None:
        super().__init__(parent)
        self._streams, self.protocol = streams, protocol
        self.setWindowTitle("rtcoh – set-up")
        self.resize(1060, 620)
        self.channels, self.experiment = ChannelForm(streams), ExperimentForm()
        self.experiment.setFixedWidth(380)
        self.base = QComboBox()
        self.base.addItems(dict.fromkeys([protocol.name, *builtin_names()]))
        self.base.textActivated.connect(lambda name: self._load(protocol if name == protocol.name else name))
        self.message = Label(resets, "warn", wrap=True)
        self.start = button("Apply" if resets else "Start", self._finish)
        self.start.setDefault(True)
        right = column(
            Label("Experiment", size=1.15),
            row(Label("Protocol"), self.base, None, button("Open…", self._open), button("Save…", self._save)),
            self.experiment,
            None,
        )
        sides = row(self.channels, right)
        sides.setSpacing(24)
        sides.setStretch(0, 1)
        right.setSpacing(6)
        bottom = row(self.message, button("Cancel", self.reject), self.start)
        bottom.setStretch(0, 1)
        layout = column(sides, bottom)
        layout.setContentsMargins(18, 16, 18, 16)
        self.setLayout(layout)
        self.experiment.show_protocol(protocol)
        self.experiment.show_bench(protocol)
        try:
            self.channels.show_protocol(protocol)
        except InputError:  # it was made for other channels
            effort = Effort(target_percent=protocol.effort.target_percent, smoothing_s=protocol.effort.smoothing_s)
            self.protocol = protocol.changed(
                channels=Channels(), effort=effort, feedback={"channels": []}, clock=Clock()
            )
            self.channels.show_protocol(self.protocol)

    def _load(self, source: Protocol | str) -> None:
        """A protocol that names no channels leaves those of the form as they are."""
        try:
            protocol = load_protocol(source)
            if protocol.channels != Channels():
                self.channels.show_protocol(protocol)
        except InputError as error:
            self.message.say(str(error), "bad")
            return
        self.protocol = protocol.changed(bench={"sources": self.protocol.bench.sources})
        self.experiment.show_protocol(protocol)
        if self.base.findText(protocol.name) < 0:
            self.base.addItem(protocol.name)
        self.base.setCurrentText(protocol.name)
        self.message.say(protocol.description, "dim")

    def _open(self) -> None:
        if path := QFileDialog.getOpenFileName(self, "Open a protocol", "", _FILTER)[0]:
            self._load(path)

    def _checked(self) -> Protocol | None:
        try:
            protocol = self.protocol.changed(**self.channels.tables(self.protocol)).changed(**self.experiment.tables())
            Engine(self._streams, protocol)
        except InputError as error:
            self.message.say(str(error).replace(ASK_FOR_KINDS, "Choose their kinds in the table."), "bad")
            return None
        return protocol

    def _save(self) -> None:
        if (protocol := self._checked()) and (
            name := QFileDialog.getSaveFileName(self, "Save the protocol", "lab.toml", _FILTER)[0]
        ):
            path = Path(name)
            try:
                path.write_text(protocol_text(protocol.changed(name=path.stem)), encoding="utf-8")
            except OSError as error:
                self.message.say(f"Cannot write {path}: {error.strerror}.", "bad")
            else:
                self.message.say(f"Saved. Next time: rtcoh monitor --protocol {path}", "good")

    def _finish(self) -> None:
        if protocol := self._checked():
            self.protocol = protocol
            self.accept()
