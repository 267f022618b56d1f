"""Colours. Signal colours come from the Okabe-Ito set, which stays distinct with colour blindness."""

from dataclasses import dataclass

from PyQt6.QtGui import QColor, QPalette
from PyQt6.QtWidgets import QApplication


@dataclass(frozen=True)
class Theme:
    """A set of colours."""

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

    def of_kind(self, kind: str) -> str:
        return {"eeg": self.blue, "meg": self.blue, "spikes": self.purple, "emg": self.orange, "force": self.green}.get(
            kind, self.dim
        )


DARK = Theme(
    "#14171c",
    "#1c2027",
    "#343b46",
    "#e6e9ee",
    "#98a1b0",
    "#56b4e9",
    "#e69f00",
    "#2fc598",
    "#ff6f4a",
    "#cc79a7",
)
LIGHT = Theme(
    "#eceff3",
    "#ffffff",
    "#cfd5de",
    "#1b2129",
    "#5b6573",
    "#0072b2",
    "#b36b00",
    "#00825f",
    "#c93a12",
    "#a8457e",
)
THEMES = {"dark": DARK, "light": LIGHT}


def tint(colour: str, opacity: float) -> QColor:
    result = QColor(colour)
    result.setAlphaF(opacity)
    return result


def apply_theme(theme: Theme) -> None:
    application: object = QApplication.instance()
    assert isinstance(application, QApplication)
    role = QPalette.ColorRole
    palette = QPalette(QColor(theme.panel), QColor(theme.window))
    for colour, roles in (
        (theme.text, (role.WindowText, role.Text, role.ButtonText, role.ToolTipText)),
        (theme.panel, (role.Base, role.Button, role.ToolTipBase, role.HighlightedText)),
        (theme.window, (role.AlternateBase,)),
        (theme.blue, (role.Highlight, role.Link)),
        (theme.dim, (role.PlaceholderText,)),
    ):
        for each in roles:
            palette.setColor(each, QColor(colour))
    for each in (role.WindowText, role.Text, role.ButtonText):
        palette.setColor(QPalette.ColorGroup.Disabled, each, tint(theme.dim, 0.6))
    application.setStyleSheet("")
    application.setStyle("Fusion")
    application.setPalette(palette)
    application.setStyleSheet(f"""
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
    """)
