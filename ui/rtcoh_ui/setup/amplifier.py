"""The form that gives a research amplifier its address and settings."""

from typing import Any, Literal, get_args, get_origin

from PyQt6.QtWidgets import QCheckBox, QDialog, QFormLayout, QLineEdit, QWidget

from rtcoh.errors import InputError
from rtcoh.protocol.table import parse_table
from rtcoh.source.opening import address
from rtcoh_drivers.amplifiers.device import Device
from rtcoh_ui.widgets.basic import Choice, Label, button, column, row, text_of


def _text(value: object) -> str:
    return f"{value:g}" if isinstance(value, float) else str(value)


class AmplifierDialog(QDialog):
    """When accepted, `source` is the text that opens it."""

    def __init__(self, parent: QWidget, name: str, driver: type[Device[Any]]) -> None:
        super().__init__(parent)
        self._driver, self.source = driver, ""
        self.setWindowTitle(f"rtcoh – {name}")
        self.setMinimumWidth(720)
        self.target, form = QLineEdit(), QFormLayout()
        form.addRow(
            "Inputs" if "/" in driver.target[0] else "Address", row(self.target, Label(driver.target[1], "dim"), None)
        )
        self.target.setPlaceholderText(driver.target[0] * ("/" in driver.target[0]))
        self.fields: dict[str, QLineEdit | Choice | QCheckBox] = {}
        described = {key: each for key, each in driver.options_type.model_fields.items() if each.description}
        for key, about in sorted(described.items(), key=lambda item: item[0] == "trigger"):
            field: QLineEdit | Choice | QCheckBox
            if about.annotation is bool:
                (field := QCheckBox()).setChecked(about.default)
            elif get_origin(about.annotation) is Literal:
                (field := Choice(map(_text, get_args(about.annotation)))).setCurrentText(_text(about.default))
            else:
                field = QLineEdit(_text(about.default))
            self.fields[key] = field
            form.addRow(key.replace("_", "-").capitalize(), row(field, Label(about.description, "dim"), None))
        for each in (self.target, *self.fields.values()):
            each.setFixedWidth(150)
        self._defaults = self._texts()
        self.message, self.add = Label(tone="bad", wrap=True), button("Add", self._finish)
        self.add.setDefault(True)
        steps = Label(driver.steps.replace("`", ""), wrap=True)
        untried = Label("This driver has not met the hardware yet. Press Check before a subject comes.", "warn")
        self.setLayout(
            layout := column(steps, form, untried, self.message, row(None, button("Cancel", self.reject), self.add))
        )
        layout.setContentsMargins(18, 16, 18, 16)
        layout.setSpacing(10)

    def _texts(self) -> dict[str, str]:
        return {key: text_of(field).strip() for key, field in self.fields.items()}

    def _finish(self) -> None:
        options = {key: text for key, text in self._texts().items() if text != self._defaults[key]}
        try:
            if not (target := self.target.text().strip()):
                raise InputError("Fill in the first line.")
            parse_table(self._driver.options_type, options, "The form")
        except InputError as error:
            self.message.setText(str(error))
        else:
            self.source = address(self._driver.scheme, target, **options)
            self.accept()
