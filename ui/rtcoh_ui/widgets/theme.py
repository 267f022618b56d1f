"""The windows' colours. Signal colours come from the Okabe-Ito set, which stays distinct with colour blindness."""

from dataclasses import dataclass

from PyQt6.QtGui import QColor, QPalette
from PyQt6.QtWidgets import QApplication


@dataclass(frozen=True)
class Theme:
    """A set of colours, each as "#rrggbb".

    Attributes
    ----------
    window, panel : str
        The background of a window, and that of the panels on it.
    line : str
        Borders, axes and grids.
    text, dim : str
        Ordinary text, and text of less weight.
    blue, orange, green, red, purple : str
        Signals, curves and states.
    """

    window: str
    panel: str
    line: str
    text: str
    dim: str
    blue: str
    orange: str
    green: str
    red: str
    purple: str

    def channel_colour(self, kind: str) -> str:
        """Return the colour of the traces of a channel type, such as "emg"."""
        colours = {"eeg": self.blue, "meg": self.blue, "spikes": self.purple, "emg": self.orange, "force": self.green}
        return colours.get(kind, self.dim)


DARK = Theme(
    window="#14171c",
    panel="#1c2027",
    line="#343b46",
    text="#e6e9ee",
    dim="#98a1b0",
    blue="#56b4e9",
    orange="#e69f00",
    green="#2fc598",
    red="#ff6f4a",
    purple="#cc79a7",
)
LIGHT = Theme(
    window="#eceff3",
    panel="#ffffff",
    line="#cfd5de",
    text="#1b2129",
    dim="#5b6573",
    blue="#0072b2",
    orange="#b36b00",
    green="#00825f",
    red="#c93a12",
    purple="#a8457e",
)
THEMES = {"dark": DARK, "light": LIGHT}


def tint(colour: str, opacity: float) -> QColor:
    """Return `colour` with an `opacity` from 0 (invisible) to 1."""
    translucent = QColor(colour)
    translucent.setAlphaF(opacity)
    return translucent


def apply_theme(theme: Theme) -> None:
    """Give all the application's windows this theme's palette and style sheet.

    Widgets that paint themselves keep the theme that they were made with.
    """
    application: object = QApplication.instance()
    assert isinstance(application, QApplication)
    application.setStyleSheet("")
    application.setStyle("Fusion")  # a platform's own style may ignore the palette
    application.setPalette(_palette(theme))
    application.setStyleSheet(_style_sheet(theme))


def _palette(theme: Theme) -> QPalette:
    """Return the colours that Qt's standard widgets draw with."""
    roles = QPalette.ColorRole
    text_roles = (roles.WindowText, roles.Text, roles.ButtonText)
    palette = QPalette(QColor(theme.panel), QColor(theme.window))
    for colour, its_roles in (
        (theme.text, (*text_roles, roles.ToolTipText)),
        (theme.panel, (roles.Base, roles.Button, roles.ToolTipBase, roles.HighlightedText)),
        (theme.window, (roles.AlternateBase,)),
        (theme.blue, (roles.Highlight, roles.Link)),
        (theme.dim, (roles.PlaceholderText,)),
    ):
        for role in its_roles:
            palette.setColor(role, QColor(colour))
    for role in text_roles:
        palette.setColor(QPalette.ColorGroup.Disabled, role, tint(theme.dim, 0.6))
    return palette


def _style_sheet(theme: Theme) -> str:
    """Return Qt's style sheet. In it, #name is a widget's object name, and `tone` is that of a `Label`."""
    return f"""
        QMainWindow::separator {{ background: {theme.window}; width: 6px; height: 6px; }}
        QDockWidget {{ color: {theme.dim}; font-weight: 600; }}
        QDockWidget::title {{ background: {theme.panel}; padding: 5px 8px; }}
        QToolBar {{ border: none; spacing: 6px; padding: 6px; background: {theme.window}; }}
        QPushButton, QToolBar QToolButton {{
            background: {theme.panel}; border: 1px solid {theme.line}; border-radius: 4px; padding: 5px 12px; }}
        QPushButton:hover, QPushButton:focus, QToolBar QToolButton:hover {{ border-color: {theme.blue}; }}
        QPushButton:default:enabled {{ background: {theme.blue}; color: {theme.panel}; }}
        QToolButton#record:checked {{ background: {theme.red}; color: {theme.window}; }}
        QToolBar QToolButton:checked {{ border-color: {theme.blue}; }}
        QToolButton#record:checked {{ border-color: {theme.red}; }}
        QPushButton:disabled, QToolBar QToolButton:disabled {{ border-color: {theme.panel}; }}
        QMenu::separator {{ background: {theme.line}; height: 1px; margin: 3px 6px; }}
        QToolButton::menu-indicator {{ image: none; }}
        QListWidget, QTableWidget {{ border: none; gridline-color: {theme.window}; }}
        QListWidget {{ padding: 4px 6px; background: {theme.panel}; }}
        QHeaderView::section {{ background: {theme.panel}; color: {theme.dim}; border: none; padding: 4px; }}
        QTabWidget::pane {{ border: none; }}
        QTabBar::tab {{ color: {theme.dim}; padding: 3px 8px; border-bottom: 2px solid {theme.panel}; }}
        QTabBar::tab:selected {{ color: {theme.text}; border-color: {theme.blue}; }}
        QTabWidget, QTabBar {{ background: {theme.panel}; }}
        QCheckBox::indicator, QTableWidget::indicator {{
            width: 12px; height: 12px; border: 1px solid {theme.dim}; border-radius: 3px; }}
        QCheckBox::indicator:checked, QTableWidget::indicator:checked {{
            background: {theme.blue}; border-color: {theme.text}; }}
        #alarm {{ background: {theme.red}; }}
        #alarm QLabel {{ color: {theme.window}; }}
        QStatusBar::item {{ border: none; }}
        #traces QPushButton {{ padding: 2px 9px; }}
        #traces QPushButton:checked {{ background: {theme.blue}; color: {theme.panel}; }}
        QLabel[tone="recording"] {{ background: {theme.red}; color: {theme.window}; border-radius: 4px; }}
        QLabel[tone="paused"] {{ background: {theme.orange}; color: {theme.window}; border-radius: 4px; }}
        QLabel[tone="idle"] {{ color: {theme.dim}; border: 1px dashed {theme.dim}; border-radius: 4px; }}
        #panel, #traces {{ background: {theme.panel}; }}
        QLabel[tone="dim"] {{ color: {theme.dim}; }}
        QLabel[tone="good"] {{ color: {theme.green}; }}
        QLabel[tone="warn"] {{ color: {theme.orange}; }}
        QLabel[tone="bad"] {{ color: {theme.red}; }}
    """
