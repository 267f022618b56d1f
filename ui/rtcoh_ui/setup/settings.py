"""The set-up's pages of settings, whose fields, labels and tooltips come from the protocol's definition."""

from typing import Any, Literal, get_origin

from PyQt6.QtWidgets import QCheckBox, QFormLayout, QLineEdit, QScrollArea, QWidget

from rtcoh.errors import InputError
from rtcoh.protocol.descriptions import Description, describe
from rtcoh.protocol.model import Protocol
from rtcoh.protocol.options import with_options
from rtcoh_ui.widgets.basic import Choice, Label, text_of
from rtcoh_ui.widgets.wording import SETTING_PAGES

Field = QLineEdit | Choice | QCheckBox

# These two fields each stand for several keys of the protocol, and have a short notation of their own.
_COMBINED_FIELDS = {
    "bands": Description("Bands", "Hertz or names, such as 15-30, alpha. The first is tested live.", ()),
    "conditions": Description(
        "Conditions", "Such as early=0-40; late=40-80, or low=S 1; high=S 2 by markers. Levels need none.", ()
    ),
}


class SettingsForm(QScrollArea):
    """A form for the settings of one of the `SETTING_PAGES`. Only what the user changes in it is applied."""

    def __init__(self, page: str) -> None:
        super().__init__()
        self.setWidgetResizable(True)
        self.setFrameShape(QScrollArea.Shape.NoFrame)
        inner = QWidget()
        form = QFormLayout(inner)
        form.setContentsMargins(0, 6, 8, 0)
        self.fields: dict[str, Field] = {}
        for key in SETTING_PAGES[page]:
            description = _COMBINED_FIELDS.get(key) or describe(key)
            label = Label(description.label)
            field = _make_field(key)
            label.setToolTip(description.help)
            field.setToolTip(description.help)
            form.addRow(label, field)
            self.fields[key] = field
        self.setWidget(inner)
        self._shown = self._texts()

    def show_protocol(self, protocol: Protocol) -> None:
        """Fill the fields with the protocol's values."""
        for key, field in self.fields.items():
            value = _value_of(protocol, key)
            if isinstance(field, QCheckBox):
                field.setChecked(bool(value))
            elif isinstance(field, Choice):
                field.setCurrentText(_as_text(value))
            else:
                field.setText(_as_text(value))
        self._shown = self._texts()

    def applied(self, protocol: Protocol) -> Protocol:
        """Return the protocol with what the user has changed since `show_protocol`, or raise `InputError`."""
        changed = {key: text for key, text in self._texts().items() if text != self._shown[key]}
        bands = []
        if "bands" in changed:
            bands = [band.strip() for band in changed.pop("bands").split(",")]
        conditions = {}
        if "conditions" in changed:
            conditions = _parse_conditions(changed.pop("conditions"))
            protocol = protocol.model_copy(update={"conditions": {}})  # so that an emptied field removes them
        if changed.get("locked.event") == "":  # as an option, an empty event would be refused
            protocol = protocol.changed(locked={"event": changed.pop("locked.event")})
        return with_options(protocol, settings=changed, bands=bands, conditions=conditions)

    def _texts(self) -> dict[str, str]:
        """Return what each field holds now, as text, by the key of its setting."""
        return {key: text_of(field) for key, field in self.fields.items()}


def _make_field(key: str) -> Field:
    """Return a check box, a menu or a line of text, whichever suits the type of this setting."""
    if key in _COMBINED_FIELDS:
        return QLineEdit()
    table, _, name = key.partition(".")
    annotation = type(getattr(Protocol(), table)).model_fields[name].annotation
    if annotation is bool:
        return QCheckBox()
    if get_origin(annotation) is Literal:
        return Choice(describe(key).choices)
    return QLineEdit()


def _value_of(protocol: Protocol, key: str) -> Any:
    """Return the protocol's value for a `key` such as "emg.rectify". "bands" and "conditions" give a text."""
    if key == "bands":
        return _ranges_as_text(protocol.band.edges_hz)
    if key == "conditions":
        return "; ".join(f"{name}={_ranges_as_text(condition)}" for name, condition in protocol.conditions.items())
    table, _, name = key.partition(".")
    return getattr(getattr(protocol, table), name)


def _as_text(value: Any) -> str:
    """Return a setting's value as a user would type it."""
    if isinstance(value, tuple):
        return ", ".join(map(_as_text, value))
    return f"{value:g}" if isinstance(value, float) else str(value)


def _ranges_as_text(ranges: str | tuple[tuple[float, float], ...]) -> str:
    """Return bands or intervals as in "0-40, 80-120". A marker's pattern stays as it is."""
    if isinstance(ranges, str):
        return ranges
    return ", ".join(f"{low:g}-{high:g}" for low, high in ranges)


def _parse_conditions(text: str) -> dict[str, str]:
    """Return each condition's intervals or marker, from a text such as "early=0-40; late=40-80"."""
    conditions = {}
    for item in filter(str.strip, text.split(";")):
        name, equals, definition = item.partition("=")
        if not equals:
            raise InputError("Type each condition as a name, = and its seconds or marker, with ; between them.")
        conditions[name.strip()] = definition.strip()
    return conditions
