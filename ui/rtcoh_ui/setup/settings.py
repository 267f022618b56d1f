"""A page of the set-up, made from the table of settings."""

from typing import Any, Literal, get_args, get_origin

from PyQt6.QtWidgets import QCheckBox, QFormLayout, QLineEdit, QScrollArea, QWidget

from rtcoh.errors import InputError
from rtcoh.protocol.model import Protocol
from rtcoh.protocol.options import with_options
from rtcoh_ui.widgets.basic import Choice, Label, text_of
from rtcoh_ui.widgets.terms import SETTINGS

_OWN = {
    "bands": ("Bands", "Hertz or names, such as 15-30, alpha. The first is tested live."),
    "conditions": ("Conditions", "Such as early=0-40; late=40-80, or low=S 1; high=S 2 by markers. Levels need none."),
}


def _text(value: Any) -> str:
    if isinstance(value, tuple):
        return ", ".join(map(_text, value))
    return f"{value:g}" if isinstance(value, float) else str(value)


def _stretches(stretches: Any) -> str:
    return stretches if isinstance(stretches, str) else ", ".join(f"{a:g}-{b:g}" for a, b in stretches)


class SettingsForm(QScrollArea):
    """Only what the user has changed is applied."""

    def __init__(self, page: str) -> None:
        super().__init__()
        self.setWidgetResizable(True)
        self.setFrameShape(QScrollArea.Shape.NoFrame)
        form = QFormLayout(inner := QWidget())
        form.setContentsMargins(0, 6, 8, 0)
        self.fields: dict[str, QLineEdit | Choice | QCheckBox] = {}
        for key, (label, tip) in ((_OWN if page == "Analysis" else {}) | SETTINGS[page]).items():
            table, _, name = key.partition(".")
            kind = type(getattr(Protocol(), table)).model_fields[name].annotation if name else str
            field = (
                QCheckBox() if kind is bool else Choice(get_args(kind)) if get_origin(kind) is Literal else QLineEdit()
            )
            form.addRow(title := Label(label), field)
            title.setToolTip(tip)
            field.setToolTip(tip)
            self.fields[key] = field
        self.setWidget(inner)
        self._shown = self._texts()

    def _texts(self) -> dict[str, str]:
        return {key: text_of(field) for key, field in self.fields.items()}

    def show_protocol(self, protocol: Protocol) -> None:
        own = {
            "bands": _stretches(protocol.band.edges_hz),
            "conditions": "; ".join(f"{name}={_stretches(each)}" for name, each in protocol.conditions.items()),
        }
        for key, field in self.fields.items():
            table, _, name = key.partition(".")
            value = getattr(getattr(protocol, table), name) if name else own[key]
            if isinstance(field, QCheckBox):
                field.setChecked(bool(value))
            else:
                (field.setCurrentText if isinstance(field, Choice) else field.setText)(_text(value))
        self._shown = self._texts()

    def applied(self, protocol: Protocol) -> Protocol:
        changed = {key: text for key, text in self._texts().items() if text != self._shown[key]}
        bands = [each.strip() for each in changed.pop("bands").split(",")] if "bands" in changed else []
        named = [each.strip().partition("=") for each in changed.get("conditions", "").split(";") if each.strip()]
        if changed.pop("conditions", None) is not None:
            protocol = protocol.model_copy(update={"conditions": {}})
        if not all(equals for _, equals, _ in named):
            raise InputError("Type each condition as a name, = and its seconds or marker, with ; between them.")
        if changed.get("locked.event") == "":
            protocol = protocol.changed(locked={"event": changed.pop("locked.event")})
        conditions = {name.strip(): each.strip() for name, _, each in named}
        return with_options(protocol, settings=changed, bands=bands, conditions=conditions)
