"""Names, kinds, pairs and typed calibration, as a form."""

import math
from collections.abc import Sequence
from typing import Any

from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import (
    QListWidget,
    QListWidgetItem,
    QTableWidget,
    QTableWidgetItem,
    QWidget,
)

from rtcoh.errors import InputError
from rtcoh.protocol.kinds import kind_from_name
from rtcoh.protocol.model import Protocol
from rtcoh.protocol.selection import channels_of, label_streams, matching
from rtcoh.protocol.table import parse_table
from rtcoh.protocol.tables.channels import Channels
from rtcoh.protocol.tables.effort import Effort
from rtcoh.report.text import words
from rtcoh.signals.effort.scale import Scale, scales_of
from rtcoh.signals.effort.units import corrections_of
from rtcoh.streams import Stream
from rtcoh_drivers.spellings import tidy_unit
from rtcoh_ui.setup.sparklines import Sparklines, Traces
from rtcoh_ui.widgets.basic import Choice, Label, button, column, not_none, plain_table, row
from rtcoh_ui.widgets.terms import TERMS

NAME, SIGNAL, KIND, FEEDBACK, MVC, NEWTONS, UNIT = range(7)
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


def _number(item: QTableWidgetItem, what: str) -> float | None:
    if not item.text().strip():
        return None
    if (exact := item.data(Qt.ItemDataRole.UserRole)) is not None and item.text() == f"{exact:.6g}":
        return float(exact)
    try:
        return float(item.text())
    except ValueError:
        raise InputError(
            f"'{item.text()}' is no number. Type {what} with a decimal point, or leave it empty."
        ) from None


class ChannelForm(QWidget):
    """The form for channels."""

    def __init__(self, streams: Sequence[Stream], traces: Traces | None) -> None:
        super().__init__()
        self._streams = streams
        self._own = channels_of(label_streams(streams, Channels()))
        self.table = plain_table(
            len(self._own), ["Name", "Signal", "Kind", "Subject sees", "MVC", "N per unit", "Unit"]
        )
        not_none(self.table.horizontalHeaderItem(MVC)).setToolTip(TERMS["MVC"])
        self.table.setColumnHidden(SIGNAL, traces is None)
        if traces:
            Sparklines(self.table, SIGNAL, traces)
        self.table.setSelectionMode(QTableWidget.SelectionMode.ExtendedSelection)
        self.table.setSelectionBehavior(QTableWidget.SelectionBehavior.SelectRows)
        self.kinds: list[Choice] = []
        for at, channel in enumerate(self._own.values()):
            for place in (NAME, SIGNAL, FEEDBACK, MVC, NEWTONS, UNIT):
                self.table.setItem(at, place, QTableWidgetItem({NAME: channel.name, UNIT: channel.unit}.get(place, "")))
            self.item(at, SIGNAL).setFlags(Qt.ItemFlag.ItemIsEnabled | Qt.ItemFlag.ItemIsSelectable)
            self.item(at, FEEDBACK).setFlags(Qt.ItemFlag.ItemIsEnabled | Qt.ItemFlag.ItemIsUserCheckable)
            self.kinds.append(Choice(KIND_NAMES.values()))
            self.kinds[at].activated.connect(lambda index, at=at: self._set_kinds(at, index))
            self.table.setCellWidget(at, KIND, self.kinds[at])
        self.x_choice, self.y_choice, self.pairs = Choice(), Choice(), QListWidget()
        self.all_kinds = Choice(["Set their kind…", *KIND_NAMES.values()])
        self.all_kinds.activated.connect(self._set_selected)
        self.pairs.setMaximumHeight(64)
        self.add_pair = button(
            "Add pair", lambda: self._add_pair(self.x_choice.currentText(), self.y_choice.currentText())
        )
        self._names, self._as_shown = list(self._own), self._own
        self._rest: dict[int, tuple[float, float]] = {}
        self._offer_names()
        self.y_choice.setCurrentIndex(
            next((at for at, c in enumerate(self._own.values()) if at and c.kind == "emg"), 1)
        )
        self.table.itemChanged.connect(self._edited)
        layout = column(
            Label("Channels", size=1.15),
            row(Label("Double-click to type. Drag over rows to select several.", "dim"), None, self.all_kinds),
            self.table,
            Label("Pairs", size=1.15),
            Label("With none here, every EEG × EMG and EMG × EMG pair is used.", "dim"),
            row(
                self.x_choice,
                Label("×"),
                self.y_choice,
                self.add_pair,
                None,
                button("Remove", lambda: self.pairs.takeItem(self.pairs.currentRow())),
            ),
            self.pairs,
        )
        layout.setContentsMargins(0, 0, 0, 0)
        self.setLayout(layout)

    def item(self, at: int, place: int) -> QTableWidgetItem:
        return not_none(self.table.item(at, place))

    def _set_kinds(self, at: int, index: int) -> None:
        selected = {each.row() for each in self.table.selectedIndexes()}
        for each in selected if at in selected else ():
            self.kinds[each].setCurrentIndex(index)

    def _set_selected(self, index: int) -> None:
        for at in {each.row() for each in self.table.selectedIndexes()} if index else ():
            self.kinds[at].setCurrentIndex(index - 1)
        self.all_kinds.setCurrentIndex(0)

    def _offer_names(self) -> None:
        for choice in (self.x_choice, self.y_choice):
            index = max(0, choice.currentIndex())
            choice.clear()
            choice.addItems(self._names)
            choice.setCurrentIndex(index)

    def _pairs(self) -> list[tuple[str, str]]:
        return [
            tuple(item.data(Qt.ItemDataRole.UserRole))
            for at in range(self.pairs.count())
            if (item := self.pairs.item(at))
        ]

    def _add_pair(self, x: str, y: str) -> None:
        if (x, y) not in self._pairs():
            QListWidgetItem(words.pair_name((x, y)), self.pairs).setData(Qt.ItemDataRole.UserRole, [x, y])

    def _edited(self, item: QTableWidgetItem) -> None:
        if item.column() != NAME:
            return
        at, pairs = item.row(), self._pairs()
        old, self._names[at] = self._names[at], item.text().strip() or list(self._own)[at]
        self.pairs.clear()
        for x, y in pairs:
            self._add_pair(*(self._names[at] if name == old else name for name in (x, y)))
        self._offer_names()
        if self.kinds[at].currentText() == KIND_NAMES["unknown"]:
            self.kinds[at].setCurrentText(KIND_NAMES[kind_from_name(self._names[at])])

    def show_protocol(self, protocol: Protocol) -> None:
        """Raises InputError, and changes nothing, if the protocol names channels that are not there."""
        channels = channels_of(label_streams(self._streams, protocol.channels))
        scales = scales_of(channels, protocol.effort, corrections_of(self._streams, protocol.channels))
        off = {
            n: key
            for key in ("unused", "bad")
            for p in getattr(protocol.channels, key)
            for n in matching(p, list(channels))
        }
        self._as_shown = channels_of(label_streams(self._streams, protocol.channels.model_copy(update={"bad": ()})))
        seen = {name for pattern in protocol.feedback.channels for name in matching(pattern, list(channels))}
        seen = seen or set([name for name in scales if channels[name].kind == "emg"][:1])
        for at, (name, channel) in enumerate(channels.items()):
            self.item(at, NAME).setText(name)
            self.kinds[at].setCurrentText(KIND_NAMES[off.get(name, channel.kind)])
            self.item(at, UNIT).setText(channel.unit)
            self.item(at, FEEDBACK).setCheckState(Qt.CheckState.Checked if name in seen else Qt.CheckState.Unchecked)
            scale = scales.get(name, Scale(channel))
            for place, value in ((MVC, scale.mvc), (NEWTONS, scale.newtons_per_unit)):
                self.item(at, place).setText("" if math.isnan(value) else f"{value:.6g}")
                self.item(at, place).setData(Qt.ItemDataRole.UserRole, None if math.isnan(value) else value)
        self._rest = {
            at: (scales[name].rest, scales[name].rest_sd) for at, name in enumerate(channels) if name in scales
        }
        self.pairs.clear()
        for pair in protocol.channels.pairs:
            self._add_pair(*pair)

    def tables(self, base: Protocol) -> dict[str, Any]:
        """For `Protocol.changed`."""
        rename = {own: name for own, name in zip(self._own, self._names, strict=True) if own != name}
        found = channels_of(label_streams(self._streams, Channels(rename=rename)))
        kinds: dict[str, list[str]] = {kind: [] for kind in KIND_NAMES if kind != "unknown"}
        effort: dict[str, dict[str, float]] = {"mvc": {}, "newtons_per_unit": {}, "rest": {}, "rest_sd": {}}
        seen, units, before = [], {}, list(self._as_shown.values())
        for at, (name, channel) in enumerate(found.items()):
            kind = list(KIND_NAMES)[self.kinds[at].currentIndex()]
            if (unit := tidy_unit(self.item(at, UNIT).text().strip())) != channel.unit:
                units[name] = unit
            if kind == "bad" and before[at].kind != channel.kind:  # it keeps its kind for the next visit
                kinds[before[at].kind].append(name)
            if kind != channel.kind:
                kinds["other" if kind == "unknown" else kind].append(name)
            if kind in ("emg", "force"):
                rest, rest_sd = self._rest.get(at, (0.0, math.nan))
                typed = _number(self.item(at, MVC), "the MVC"), _number(self.item(at, NEWTONS), "the scale")
                for key, value in zip(effort, (*typed, rest or None, rest_sd), strict=True):
                    if value is not None and not math.isnan(value):
                        effort[key][name] = value
                seen += [name] * (self.item(at, FEEDBACK).checkState() == Qt.CheckState.Checked)
        new = dict(zip(self._as_shown, found, strict=True))
        shown_units = {name: units.get(name, channel.unit) for name, channel in found.items()}
        kept = {
            "scales": {new.get(name, name): scale for name, scale in base.channels.scales.items()},
            "triggers": [new.get(name, name) for name in base.channels.triggers],
        }
        return {
            "channels": Channels.model_validate(
                {**kinds, **kept, "pairs": self._pairs(), "rename": rename, "units": units}
            ),
            "effort": parse_table(Effort, base.effort.restated(effort, shown_units), "The set-up"),
            "feedback": {"channels": seen},
        }
