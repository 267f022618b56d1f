"""The second step, and the way to change settings later: channels and the experiment."""

from collections.abc import Sequence
from pathlib import Path

from PyQt6.QtWidgets import QDialog, QFileDialog, QTabWidget, QWidget

from rtcoh.basics.text import listing
from rtcoh.engine.engine import Engine
from rtcoh.errors import InputError
from rtcoh.protocol.files import builtin_names, differences, laid_over, load_protocol, protocol_text
from rtcoh.protocol.model import Protocol
from rtcoh.protocol.tables.channels import Channels
from rtcoh.protocol.tables.clock import Clock
from rtcoh.protocol.tables.effort import Effort
from rtcoh.streams import Stream
from rtcoh_ui.setup.channels import ChannelForm
from rtcoh_ui.setup.experiment import ExperimentForm
from rtcoh_ui.setup.settings import SettingsForm
from rtcoh_ui.setup.sparklines import Traces
from rtcoh_ui.setup.visit import holds_a_visit
from rtcoh_ui.widgets.basic import Choice, Label, ask, button, column, fit, row
from rtcoh_ui.widgets.terms import SETTINGS

_FILTER = "Protocols (*.toml)"


class SetupDialog(QDialog):
    """The set-up window.

    When accepted, `protocol` is one that the engine takes. `resets` says what applying it will cost. For a run that
    is `recorded` already, the names of files are not offered.
    """

    def __init__(
        self,
        streams: Sequence[Stream],
        protocol: Protocol,
        parent: QWidget | None = None,
        resets: str = "",
        traces: Traces | None = None,
        recorded: bool = False,
    ) -> None:
        super().__init__(parent)
        self._streams, self.protocol, self._recorded = streams, protocol, recorded
        self.setWindowTitle("rtcoh – set-up")
        fit(self, 1180, 640)
        self.channels, self.experiment = ChannelForm(streams, traces), ExperimentForm()
        self.settings, self.pages = {page: SettingsForm(page) for page in SETTINGS}, QTabWidget()
        for title, page in {"Task": self.experiment, **self.settings}.items():
            self.pages.addTab(page, title)
        self.pages.setFixedWidth(400)
        for at in self.experiment.recording_rows:
            self.experiment.form.setRowVisible(at, not recorded)
        self.base = Choice(dict.fromkeys([protocol.name, *builtin_names()]))
        self.base.textActivated.connect(lambda name: self._load(protocol if name == protocol.name else name))
        self.message = Label(resets, "warn", wrap=True)
        self.start = button("Apply" if resets else "Start", self._finish)
        self.start.setDefault(True)
        top = row(Label("Protocol"), self.base, None, button("Open…", self._open), button("Save…", self._save))
        sides = row(self.channels, column(top, self.pages))
        sides.setSpacing(16)
        sides.setStretch(0, 1)
        bottom = row(self.message, button("Cancel", self.reject), self.start)
        bottom.setStretch(0, 1)
        layout = column(sides, bottom)
        layout.setContentsMargins(18, 16, 18, 16)
        self.setLayout(layout)
        try:
            self._show(protocol)
        except InputError:  # it was made for other channels
            effort = Effort(target_percent=protocol.effort.target_percent, smoothing_s=protocol.effort.smoothing_s)
            self._show(protocol.changed(channels=Channels(), effort=effort, feedback={"channels": []}, clock=Clock()))
            self.message.say("The protocol names channels that these devices lack, so name them anew.", "warn")

    def _show(self, protocol: Protocol) -> None:
        self.channels.show_protocol(protocol)
        self.protocol = protocol
        self.experiment.show_protocol(protocol)
        self.experiment.show_bench(protocol)
        for form in self.settings.values():
            form.show_protocol(protocol)

    def _formed(self) -> Protocol:
        tables = {
            name: each for name, each in self.experiment.tables().items() if name != "bench" or not self._recorded
        }
        protocol = self.protocol.changed(**self.channels.tables(self.protocol)).changed(**tables)
        for form in self.settings.values():
            protocol = form.applied(protocol)
        return protocol

    def _load(self, source: Protocol | str) -> None:
        """The subject and the calibration on the form stay. Those in a file are taken only if the user says so."""

        def take(protocol: Protocol) -> None:
            try:
                self._show(protocol.changed(bench={"sources": present.bench.sources}))
            except InputError as error:
                self.message.say(error.text, "bad")
                return
            if self.base.findText(protocol.name) < 0:
                self.base.addItem(protocol.name)
            self.base.setCurrentText(protocol.name)
            changed = listing(name for name in differences(present, self.protocol) if name != "bench")
            self.message.say(f"{protocol.description}. Changed: {changed}.".removeprefix(". "), "dim")

        try:
            present = self._formed()
            loaded, whole = load_protocol(source), laid_over(present, source)
        except InputError as error:
            self.message.say(error.text, "bad")
            return
        names = present.bench.model_dump(include={"subject", "visit", "run"})
        effort = present.effort.of_subject()
        ours = whole.for_study().changed(bench=names, effort=effort, channels={"bad": present.channels.bad})
        if isinstance(source, str) and (question := holds_a_visit(loaded)):
            ask(self, question, {"Yes, use them": lambda: take(whole), "No, only the protocol": lambda: take(ours)})
        else:
            take(whole if self._recorded else ours)

    def _open(self) -> None:
        if path := QFileDialog.getOpenFileName(self, "Open a protocol", "", _FILTER)[0]:
            self._load(path)

    def _checked(self) -> Protocol | None:
        try:
            Engine(self._streams, protocol := self._formed())
        except InputError as error:
            self.message.say(error.text, "bad")
            return None
        return protocol

    def _save(self) -> None:
        if (protocol := self._checked()) and (
            name := QFileDialog.getSaveFileName(self, "Save the protocol", "lab.toml", _FILTER)[0]
        ):
            path = Path(name if name.lower().endswith(".toml") else f"{name}.toml")
            try:
                with path.open(
                    "w" if path == Path(name) else "x", encoding="utf-8"
                ) as file:  # only `name` was asked about
                    file.write(protocol_text(protocol.for_study().changed(name=path.stem)))
            except OSError as error:
                self.message.say(f"Cannot write {path}: {error.strerror}.", "bad")
            else:
                self.message.say(f"Saved {path.name} for the whole study: it holds no subject and no MVC.", "good")

    def _finish(self) -> None:
        if protocol := self._checked():
            self.protocol = protocol
            self.accept()
