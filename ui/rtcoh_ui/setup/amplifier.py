"""The form that gives a research amplifier its address and settings."""

from typing import Any, Literal, get_args, get_origin

from pydantic.fields import FieldInfo
from PyQt6.QtWidgets import QCheckBox, QDialog, QFormLayout, QLayout, QLineEdit, QWidget

from rtcoh.errors import InputError
from rtcoh.protocol.table import parse_table
from rtcoh.source.opening import address
from rtcoh_drivers.amplifiers.device import Device
from rtcoh_ui.widgets.basic import Choice, Label, button, lay_out_dialog, row, text_of

_FIELD_WIDTH = 150


def _as_text(value: object) -> str:
    """Return the value of a driver's option as a user would type it."""
    return f"{value:g}" if isinstance(value, float) else str(value)


def _option_field(option: FieldInfo) -> QLineEdit | Choice | QCheckBox:
    """Return a check box, a list or a line of text, whichever suits a driver's option, set to its default."""
    if option.annotation is bool:
        check_box = QCheckBox()
        check_box.setChecked(option.default)
        return check_box
    if get_origin(option.annotation) is Literal:
        choice = Choice(map(_as_text, get_args(option.annotation)))
        choice.setCurrentText(_as_text(option.default))
        return choice
    return QLineEdit(_as_text(option.default))


class AmplifierDialog(QDialog):
    """A form for one amplifier, made from its driver's options. It does not connect to the amplifier.

    Attributes
    ----------
    target : QLineEdit
        The amplifier's address, or a card's inputs.
    fields : dict of QWidget
        By the name of their option.
    source : str
        Once the dialog is accepted, the text that opens the amplifier, such as "rda:HOST?port=51244".
    """

    def __init__(self, parent: QWidget, name: str, driver: type[Device[Any]]) -> None:
        super().__init__(parent)
        self._driver = driver
        self.source = ""
        self.target = QLineEdit()
        self.fields: dict[str, QLineEdit | Choice | QCheckBox] = {}
        self.message = Label(tone="bad", wrap=True)
        self.add = button("Add", self._accept_if_valid)
        self.add.setDefault(True)

        self.setWindowTitle(f"rtcoh – {name}")
        self.setMinimumWidth(720)
        parts: list[QWidget | QLayout] = [
            Label(driver.steps.replace("`", ""), wrap=True),  # the manual shows the same text as Markdown
            self._make_form(),
            Label("This driver has not met the hardware yet. Press Check before a subject comes.", "warn"),
            self.message,
            row(None, button("Cancel", self.reject), self.add),
        ]
        lay_out_dialog(self, parts)
        self._defaults = self._texts()

    def _make_form(self) -> QFormLayout:
        """Return the form's rows: the amplifier's address or inputs, and each driver option that has a description."""
        form = QFormLayout()
        example, explanation = self._driver.target
        names_inputs = "/" in example  # as "Dev1/ai0:3" does
        if names_inputs:
            self.target.setPlaceholderText(example)
        self.target.setFixedWidth(_FIELD_WIDTH)
        form.addRow("Inputs" if names_inputs else "Address", row(self.target, Label(explanation, "dim"), None))

        options = self._driver.options_type.model_fields
        for key in sorted(options, key=lambda key: key == "trigger"):  # the trigger comes last
            description = options[key].description
            if description:
                field = _option_field(options[key])
                field.setFixedWidth(_FIELD_WIDTH)
                form.addRow(key.replace("_", "-").capitalize(), row(field, Label(description, "dim"), None))
                self.fields[key] = field
        return form

    def _texts(self) -> dict[str, str]:
        """Return what each field holds now, as text, by the name of its option."""
        return {key: text_of(field).strip() for key, field in self.fields.items()}

    def _accept_if_valid(self) -> None:
        """Set `source` to the text that opens the amplifier with these options and close, or else say what is wrong."""
        target = self.target.text().strip()
        if not target:
            self.message.show_text("Fill in the first line.", "bad")
            return
        changed = {key: text for key, text in self._texts().items() if text != self._defaults[key]}
        try:
            parse_table(self._driver.options_type, changed, "The form")
        except InputError as error:
            self.message.show_text(error.text, "bad")
        else:
            self.source = address(self._driver.scheme, target, **changed)
            self.accept()
