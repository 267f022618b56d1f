"""The set-up's table of channels: their names, types, units and typed calibration."""

import math
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QTableWidget, QTableWidgetItem, QWidget

from rtcoh.errors import InputError
from rtcoh.protocol.descriptions import describe
from rtcoh.protocol.kinds import kind_from_name
from rtcoh.protocol.model import Protocol
from rtcoh.protocol.selection import channels_of, label_streams, matching_names
from rtcoh.protocol.table import parse_table
from rtcoh.protocol.tables.channels import Channels
from rtcoh.protocol.tables.effort import Effort
from rtcoh.signals.effort.scale import Scale, scales_of
from rtcoh.signals.effort.units import corrections_of
from rtcoh.streams import Channel, Stream
from rtcoh_drivers.spellings import tidy_unit
from rtcoh_ui.setup.pairs import PairForm
from rtcoh_ui.setup.sparklines import Sparklines, Traces
from rtcoh_ui.widgets.basic import Choice, Label, check_state, column, not_none, plain_table, row
from rtcoh_ui.widgets.terms import TERMS

NAME, SIGNAL, KIND, FEEDBACK, MVC, NEWTONS, UNIT = range(7)
"""The table's columns."""

_HEADINGS = {
    # column: (heading, tooltip)
    NAME: ("Name", "Double-click to rename a channel."),
    SIGNAL: ("Signal", "The last seconds of each channel. Tense a muscle to find its row."),
    KIND: ("Type", "What a channel measures. It decides the channel's filters and pairs."),
    FEEDBACK: ("Subject sees", describe("feedback.channels").help),
    MVC: (describe("effort.mvc").label, TERMS["MVC"]),
    NEWTONS: (describe("effort.newtons_per_unit").label, describe("effort.newtons_per_unit").help),
    UNIT: (describe("channels.units").label, "Type a channel's unit where the source states none or a wrong one."),
}

KIND_NAMES: dict[str, str] = {
    "eeg": "EEG",
    "meg": "MEG",
    "emg": "EMG",
    "force": "Force",
    "spikes": "Discharges",
    "other": "Other",
    "unused": "Unused",
    "bad": "Bad today",
    "unknown": "?",
}
"""The entries of the list of channel types. All but "unknown" are keys of the protocol's table of channels."""

_EFFORT_KINDS = ("emg", "force")
_EXACT_VALUE = Qt.ItemDataRole.UserRole  # where a cell keeps the number whose first six digits it shows


def _show_number(item: QTableWidgetItem, value: float) -> None:
    """Put a number into a cell, rounded for display. NaN empties the cell."""
    is_known = not math.isnan(value)
    item.setText(f"{value:.6g}" if is_known else "")
    item.setData(_EXACT_VALUE, value if is_known else None)


def _read_number(item: QTableWidgetItem, what: str) -> float:
    """Return the number in a cell, unrounded unless the user has typed it, or NaN if the cell is empty.

    Any other text raises an `InputError` that asks for `what`.
    """
    text = item.text()
    if not text.strip():
        return math.nan
    exact = item.data(_EXACT_VALUE)
    if exact is not None and text == f"{exact:.6g}":
        return float(exact)
    try:
        return float(text)
    except ValueError:
        raise InputError(f"'{text}' is no number. Type {what} with a decimal point, or leave it empty.") from None


def _all_matching(patterns: Sequence[str], names: Sequence[str]) -> set[str]:
    """Return the channel `names` that match any of the `patterns`, which are names or globs."""
    return {name for pattern in patterns for name in matching_names(pattern, names)}


class ChannelForm(QWidget):
    """A table with a row for each channel of the streams, above the list of pairs.

    Parameters
    ----------
    streams : sequence of Stream
        As the sources state them.
    traces : callable or None
        Returns the live traces. Without it, the table has no column of signals.

    Attributes
    ----------
    kinds : list of Choice
        Each row's list of channel types.
    all_kinds : Choice
        Sets the type of all selected rows.
    """

    def __init__(self, streams: Sequence[Stream], traces: Traces | None) -> None:
        super().__init__()
        self._streams = streams
        stated = self._labelled(Channels())
        self._source_names = list(stated)
        self._names = list(stated)  # as they are in the table
        self._in_protocol = stated  # as the protocol on show labels them, with bad channels in their usual type
        self._rest: dict[int, Scale] = {}  # by row: it has no column, and is only passed on

        self.kinds: list[Choice] = []
        self.table = self._make_table(traces)
        for index, channel in enumerate(stated.values()):
            self._fill_row(index, channel)
        self.table.itemChanged.connect(self._follow_rename)
        self.all_kinds = Choice(["Set their type…", *KIND_NAMES.values()])
        self.all_kinds.activated.connect(self._set_type_of_selection)

        # The first channel and the first muscle after it are the likeliest pair.
        self.pairs = PairForm(self._names)
        muscles = [index for index, channel in enumerate(stated.values()) if index > 0 and channel.kind == "emg"]
        self.pairs.y_choice.setCurrentIndex(muscles[0] if muscles else min(1, len(stated) - 1))

        layout = column(
            Label("Channels", size=1.15),
            row(Label("Double-click to type. Drag over rows to select several.", "dim"), None, self.all_kinds),
            self.table,
            self.pairs,
        )
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setStretchFactor(self.table, 1)
        self.setLayout(layout)

    def _labelled(self, choice: Channels) -> dict[str, Channel]:
        """Return the channels by name, in the rows' order, with the names, types and units that `choice` gives them."""
        return channels_of(label_streams(self._streams, choice))

    def _make_table(self, traces: Traces | None) -> QTableWidget:
        """Return the table with its headings and an empty row for each channel, of which several can be selected.

        `traces` returns the live signals for a column of small plots. With None, that column is hidden.
        """
        table = plain_table(len(self._names), [heading for heading, _ in _HEADINGS.values()])
        for column_index, (_, tooltip) in _HEADINGS.items():
            not_none(table.horizontalHeaderItem(column_index)).setToolTip(tooltip)
        table.setColumnHidden(SIGNAL, traces is None)
        if traces:
            Sparklines(table, SIGNAL, traces)  # the table owns it
        table.setSelectionMode(QTableWidget.SelectionMode.ExtendedSelection)
        table.setSelectionBehavior(QTableWidget.SelectionBehavior.SelectRows)
        return table

    def _fill_row(self, index: int, channel: Channel) -> None:
        """Make the cells of one row, with the name and the unit that the source states."""
        texts = {NAME: channel.name, SIGNAL: "", FEEDBACK: "", MVC: "", NEWTONS: "", UNIT: channel.unit}
        for column_index, text in texts.items():
            self.table.setItem(index, column_index, QTableWidgetItem(text))
        self.item(index, SIGNAL).setFlags(Qt.ItemFlag.ItemIsEnabled | Qt.ItemFlag.ItemIsSelectable)
        self.item(index, FEEDBACK).setFlags(Qt.ItemFlag.ItemIsEnabled | Qt.ItemFlag.ItemIsUserCheckable)
        kind_choice = Choice(KIND_NAMES.values())
        kind_choice.activated.connect(partial(self._spread_type, index))
        self.table.setCellWidget(index, KIND, kind_choice)
        self.kinds.append(kind_choice)

    def item(self, row_index: int, column_index: int) -> QTableWidgetItem:
        """Return the table's cell at `row_index` and `column_index`, which is one of `NAME`, `MVC` and so on."""
        return not_none(self.table.item(row_index, column_index))

    # The user's edits

    def _selected_rows(self) -> set[int]:
        """Return the indexes of the selected rows."""
        return {index.row() for index in self.table.selectedIndexes()}

    def _spread_type(self, edited_row: int, kind_index: int) -> None:
        """Give all selected rows the channel type at `kind_index` of the list, if `edited_row` is one of them."""
        selected = self._selected_rows()
        if edited_row in selected:
            for index in selected:
                self.kinds[index].setCurrentIndex(kind_index)

    def _set_type_of_selection(self, entry: int) -> None:
        """Give all selected rows the channel type at index `entry` of the list above the table. 0 is only its title."""
        if entry > 0:
            for index in self._selected_rows():
                self.kinds[index].setCurrentIndex(entry - 1)
        self.all_kinds.setCurrentIndex(0)

    def _follow_rename(self, item: QTableWidgetItem) -> None:
        """Carry an edited name into the pairs, and guess the channel's type from that name if it is still unknown."""
        if item.column() != NAME:
            return
        index = item.row()
        name = item.text().strip() or self._source_names[index]
        self._names[index] = name
        self.pairs.rename_channel(index, name)
        if self._kind_of_row(index) == "unknown":
            self.kinds[index].setCurrentText(KIND_NAMES[kind_from_name(name)])

    def _kind_of_row(self, index: int) -> str:
        """Return the channel type that is chosen in a row, such as "emg", "bad" or "unknown"."""
        return list(KIND_NAMES)[self.kinds[index].currentIndex()]

    # From a protocol to the form

    def show_protocol(self, protocol: Protocol) -> None:
        """Fill the form from a protocol.

        If that names channels which are not there, raise `InputError` and leave the form as it is.
        """
        choice = protocol.channels
        channels = self._labelled(choice)
        names = list(channels)
        scales = scales_of(channels, protocol.effort, corrections_of(self._streams, choice))
        switched_off = dict.fromkeys(_all_matching(choice.unused, names), "unused")
        switched_off |= dict.fromkeys(_all_matching(choice.bad, names), "bad")
        feedback_names = _all_matching(protocol.feedback.channels, names)
        if not feedback_names:  # then the subject sees the first muscle
            muscles = [name for name in scales if channels[name].kind == "emg"]
            feedback_names = set(muscles[:1])
        self._in_protocol = self._labelled(choice.model_copy(update={"bad": ()}))

        self._rest = {}
        for index, (name, channel) in enumerate(channels.items()):
            self.item(index, NAME).setText(name)
            self.kinds[index].setCurrentText(KIND_NAMES[switched_off.get(name, channel.kind)])
            self.item(index, UNIT).setText(channel.unit)
            self.item(index, FEEDBACK).setCheckState(check_state(name in feedback_names))
            scale = scales.get(name, Scale(channel))
            _show_number(self.item(index, MVC), scale.mvc)
            _show_number(self.item(index, NEWTONS), scale.newtons_per_unit)
            if name in scales:
                self._rest[index] = scale
        self.pairs.show_pairs(choice.pairs)

    # From the form to a protocol

    def tables(self, base: Protocol) -> dict[str, Any]:
        """Return the protocol's sections "channels", "effort" and "feedback" from the form, for `Protocol.changed`.

        What the form has no field for is taken from `base`. A wrong entry raises `InputError`.
        """
        rename = {old: new for old, new in zip(self._source_names, self._names, strict=True) if old != new}
        # The protocol states only what differs from the channels as they are with their new names alone.
        channels = self._labelled(Channels(rename=rename))
        names = list(channels)
        units = {name: tidy_unit(self.item(index, UNIT).text().strip()) for index, name in enumerate(names)}
        effort_rows = {index: name for index, name in enumerate(names) if self._kind_of_row(index) in _EFFORT_KINDS}
        calibration = self._calibration(effort_rows)
        feedback_names = [name for index, name in effort_rows.items() if self._subject_sees(index)]

        new_names = dict(zip(self._in_protocol, names, strict=True))
        channel_table = {
            **self._changed_kinds(channels),
            "scales": {new_names.get(name, name): scale for name, scale in base.channels.scales.items()},
            "triggers": [new_names.get(name, name) for name in base.channels.triggers],
            "pairs": self.pairs.pairs(),
            "rename": rename,
            "units": {name: unit for name, unit in units.items() if unit != channels[name].unit},
        }
        return {
            "channels": Channels.model_validate(channel_table),
            "effort": parse_table(Effort, base.effort.restated(calibration, units), "The set-up"),
            "feedback": {"channels": feedback_names},
        }

    def _subject_sees(self, index: int) -> bool:
        """Return whether a row's channel is ticked to be shown to the subject as feedback."""
        return self.item(index, FEEDBACK).checkState() == Qt.CheckState.Checked

    def _changed_kinds(self, channels: Mapping[str, Channel]) -> dict[str, list[str]]:
        """Return, for each channel type, the channels that the form gives that type but `channels` does not."""
        names_by_kind: dict[str, list[str]] = {kind: [] for kind in KIND_NAMES if kind != "unknown"}
        usual_kinds = [channel.kind for channel in self._in_protocol.values()]
        for index, (name, channel) in enumerate(channels.items()):
            kind = self._kind_of_row(index)
            if kind == "bad" and usual_kinds[index] != channel.kind:  # it keeps its type for the next visit
                names_by_kind[usual_kinds[index]].append(name)
            if kind != channel.kind:
                names_by_kind["other" if kind == "unknown" else kind].append(name)
        return names_by_kind

    def _calibration(self, effort_rows: Mapping[int, str]) -> dict[str, dict[str, float]]:
        """Return the known values of "mvc", "newtons_per_unit", "rest" and "rest_sd", each by channel name.

        `effort_rows` has the names of the EMG and force channels by their rows.
        """
        calibration: dict[str, dict[str, float]] = {"mvc": {}, "newtons_per_unit": {}, "rest": {}, "rest_sd": {}}
        for index, name in effort_rows.items():
            values = {
                "mvc": _read_number(self.item(index, MVC), "the MVC"),
                "newtons_per_unit": _read_number(self.item(index, NEWTONS), "the scale"),
            }
            if index in self._rest:
                values["rest"] = self._rest[index].rest or math.nan  # 0 is the default, and is not stated
                values["rest_sd"] = self._rest[index].rest_sd
            for key, value in values.items():
                if not math.isnan(value):
                    calibration[key][name] = value
        return calibration
