"""The part of the set-up that lists the pairs to analyse."""

from collections.abc import Iterable, Sequence

from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QListWidget, QListWidgetItem, QWidget

from rtcoh.protocol.descriptions import describe
from rtcoh.protocol.selection import Pair
from rtcoh.report.text import words
from rtcoh_ui.widgets.basic import Choice, Label, button, column, not_none, row


class PairForm(QWidget):
    """A list of pairs, under two drop-down lists of the channels' `names` from which the user adds one."""

    def __init__(self, names: Sequence[str]) -> None:
        super().__init__()
        self.x_choice = Choice(names)
        self.y_choice = Choice(names)
        self.add = button("Add pair", lambda: self._add((self.x_choice.currentText(), self.y_choice.currentText())))
        remove = button("Remove", lambda: self._list.takeItem(self._list.currentRow()))
        self._list = QListWidget()
        self._list.setFixedHeight(64)
        new_pair = row(self.x_choice, Label("×"), self.y_choice, self.add)
        layout = column(
            Label(describe("channels.pairs").label, size=1.15),
            Label("With none here, every EEG × EMG and EMG × EMG pair is used.", "dim"),
            row(new_pair, None, remove),
            self._list,
        )
        layout.setContentsMargins(0, 0, 0, 0)
        self.setLayout(layout)

    def pairs(self) -> list[Pair]:
        """Return the listed pairs, as names or patterns of channels."""
        items = [not_none(self._list.item(index)) for index in range(self._list.count())]
        return [tuple(item.data(Qt.ItemDataRole.UserRole)) for item in items]

    def show_pairs(self, pairs: Iterable[Pair]) -> None:
        """Replace the list by these pairs."""
        self._list.clear()
        for pair in pairs:
            self._add(pair)

    def rename_channel(self, index: int, new_name: str) -> None:
        """Give the channel at `index` its `new_name`, in the drop-down lists and in the listed pairs."""
        old_name = self.x_choice.itemText(index)
        self.x_choice.setItemText(index, new_name)
        self.y_choice.setItemText(index, new_name)
        renamed = {old_name: new_name}
        self.show_pairs([(renamed.get(x, x), renamed.get(y, y)) for x, y in self.pairs()])

    def _add(self, pair: Pair) -> None:
        """Append a pair to the list, unless it is there already."""
        if pair not in self.pairs():
            item = QListWidgetItem(words.pair_name(pair), self._list)
            item.setData(Qt.ItemDataRole.UserRole, list(pair))
