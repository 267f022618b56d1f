"""The set-up's second step, which also changes settings later: the channels, the task and the analysis."""

from collections.abc import Sequence
from pathlib import Path

from PyQt6.QtWidgets import QDialog, QFileDialog, QTabWidget, QWidget

from rtcoh.basics.text import listing
from rtcoh.engine.engine import Engine
from rtcoh.errors import InputError
from rtcoh.protocol.combining import differences, laid_over
from rtcoh.protocol.files import builtin_names, load_protocol, protocol_text
from rtcoh.protocol.model import Protocol
from rtcoh.protocol.tables.channels import Channels
from rtcoh.protocol.tables.clock import Clock
from rtcoh.protocol.tables.effort import Effort
from rtcoh.streams import Stream
from rtcoh_ui.setup.channels import ChannelForm
from rtcoh_ui.setup.experiment import ExperimentForm
from rtcoh_ui.setup.settings import SettingsForm
from rtcoh_ui.setup.sparklines import Traces
from rtcoh_ui.setup.visit import same_subject_question
from rtcoh_ui.widgets.basic import Choice, Label, ask, button, column, lay_out_dialog, resize_within_screen, row
from rtcoh_ui.widgets.wording import SETTING_PAGES

_FILE_FILTER = "Protocols (*.toml)"


class SetupDialog(QDialog):
    """The set-up window, which edits a protocol: the channels on the left, and pages of settings on the right.

    Parameters
    ----------
    streams : sequence of Stream
        What the protocol must fit.
    protocol : Protocol
        What the forms start with.
    parent : QWidget, optional
    notice : str
        What applying the changes will cost. With it, the main button reads "Apply" and not "Start".
    traces : callable, optional
        Returns the live traces, for the table of channels.
    recorded : bool
        Whether the data are a finished recording. Then the fields that name files are not offered.

    Attributes
    ----------
    protocol : Protocol
        Once the dialog is accepted, the edited protocol. The engine has been seen to take it.
    """

    def __init__(
        self,
        streams: Sequence[Stream],
        protocol: Protocol,
        parent: QWidget | None = None,
        notice: str = "",
        traces: Traces | None = None,
        recorded: bool = False,
    ) -> None:
        super().__init__(parent)
        self._streams = streams
        self._recorded = recorded
        self.protocol = protocol

        self.channels = ChannelForm(streams, traces)
        self.experiment = ExperimentForm(names_files=not recorded)
        self.settings = {page: SettingsForm(page) for page in SETTING_PAGES}
        self.pages = QTabWidget()
        self.pages.setFixedWidth(420)
        for title, page in {"Task": self.experiment, **self.settings}.items():
            self.pages.addTab(page, title)
        self.base = Choice(dict.fromkeys([protocol.name, *builtin_names()]))
        self.base.textActivated.connect(lambda name: self._load(protocol if name == protocol.name else name))
        self.message = Label(notice, "warn", wrap=True)
        self.start = button("Apply" if notice else "Start", self._accept_if_valid)
        self.start.setDefault(True)
        self._lay_out()

        try:
            self._show(protocol)
        except InputError:  # it was made for other channels
            self._show(_without_channel_names(protocol))
            self.message.show_text("The protocol names channels that these devices lack, so name them anew.", "warn")

    def _lay_out(self) -> None:
        """Put the channels beside the pages of settings, and the message and the buttons below both."""
        self.setWindowTitle("rtcoh – set-up")
        resize_within_screen(self, 1180, 640)
        files = row(Label("Protocol"), self.base, None, button("Open…", self._open), button("Save…", self._save))
        forms = row(self.channels, column(files, self.pages))
        forms.setSpacing(16)
        forms.setStretchFactor(self.channels, 1)
        bottom = row(self.message, button("Cancel", self.reject), self.start)
        bottom.setStretchFactor(self.message, 1)
        lay_out_dialog(self, [forms, bottom])

    def _show(self, protocol: Protocol) -> None:
        """Fill all forms from a protocol, or raise `InputError` if it names channels that are not there."""
        self.channels.show_protocol(protocol)  # first, so that nothing has changed if it raises
        self.protocol = protocol
        self.experiment.show_protocol(protocol)
        self.experiment.show_bench(protocol)
        for form in self.settings.values():
            form.show_protocol(protocol)

    def _read_forms(self) -> Protocol:
        """Return the protocol with all that the user has entered, or raise `InputError` for a wrong entry."""
        experiment_tables = self.experiment.tables()
        if self._recorded:
            del experiment_tables["bench"]
        protocol = self.protocol.changed(**self.channels.tables(self.protocol))
        protocol = protocol.changed(**experiment_tables)
        for form in self.settings.values():
            protocol = form.applied(protocol)
        return protocol

    def _checked(self) -> Protocol | None:
        """Return the forms' protocol if an engine can be built from it. Otherwise show why not, and return None."""
        try:
            protocol = self._read_forms()
            Engine(self._streams, protocol)
        except InputError as error:
            self.message.show_text(error.text, "bad")
            return None
        return protocol

    def _accept_if_valid(self) -> None:
        """Close with the forms' protocol, unless there is something wrong with it."""
        protocol = self._checked()
        if protocol:
            self.protocol = protocol
            self.accept()

    # Protocol files

    def _open(self) -> None:
        """Ask for a protocol's file, and load it into the forms."""
        path, _ = QFileDialog.getOpenFileName(self, "Open a protocol", "", _FILE_FILTER)
        if path:
            self._load(path)

    def _load(self, source: Protocol | str) -> None:
        """Apply the settings of `source` over those in the forms. It is a protocol, a built-in one's name or a file.

        The subject and the calibration in the forms stay. Those in a file are taken only if the user says so.
        """
        try:
            present = self._read_forms()
            loaded = load_protocol(source)
            combined = laid_over(present, source)
        except InputError as error:
            self.message.show_text(error.text, "bad")
            return
        for_this_subject = combined.for_study().changed(
            bench=present.bench.model_dump(include={"subject", "visit", "run"}),
            effort=present.effort.of_subject(),
            channels={"bad": present.channels.bad},
        )
        question = same_subject_question(loaded) if isinstance(source, str) else ""
        if question:
            answers = {
                "Yes, use them": lambda: self._switch_to(combined, present),
                "No, only the protocol": lambda: self._switch_to(for_this_subject, present),
            }
            ask(self, question, answers)
        else:
            self._switch_to(combined if self._recorded else for_this_subject, present)

    def _switch_to(self, protocol: Protocol, previous: Protocol) -> None:
        """Show a loaded protocol with the sources of the `previous` one, and say what differs between the two."""
        try:
            self._show(protocol.changed(bench={"sources": previous.bench.sources}))
        except InputError as error:
            self.message.show_text(error.text, "bad")
            return
        if self.base.findText(protocol.name) < 0:
            self.base.addItem(protocol.name)
        self.base.setCurrentText(protocol.name)
        changed = listing(name for name in differences(previous, self.protocol) if name != "bench")
        description = f"{protocol.description}. " if protocol.description else ""
        self.message.show_text(f"{description}Changed: {changed}.", "dim")

    def _save(self) -> None:
        """Ask for a file name, and save the forms' protocol for the whole study: without the subject and the MVC."""
        protocol = self._checked()
        if not protocol:
            return
        name, _ = QFileDialog.getSaveFileName(self, "Save the protocol", "lab.toml", _FILE_FILTER)
        if not name:
            return
        # The file dialog has asked before overwriting `name`, but not about a name with a suffix added.
        has_suffix = name.lower().endswith(".toml")
        path = Path(name if has_suffix else f"{name}.toml")
        try:
            with path.open("w" if has_suffix else "x", encoding="utf-8") as file:
                file.write(protocol_text(protocol.for_study().changed(name=path.stem)))
        except OSError as error:
            self.message.show_text(f"Cannot write {path}: {error.strerror}.", "bad")
        else:
            self.message.show_text(f"Saved {path.name} for the whole study: it holds no subject and no MVC.", "good")


def _without_channel_names(protocol: Protocol) -> Protocol:
    """Return the protocol without its channel settings, calibration, feedback channels and clock."""
    effort = Effort(target_percent=protocol.effort.target_percent, smoothing_s=protocol.effort.smoothing_s)
    return protocol.changed(channels=Channels(), effort=effort, feedback={"channels": []}, clock=Clock())
