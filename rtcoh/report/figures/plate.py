"""One figure of a report, and what an analysis adds to a report."""

import io
import warnings
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from string import ascii_uppercase
from typing import Any, NamedTuple

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from rtcoh.basics.text import printable
from rtcoh.protocol.model import Protocol
from rtcoh.results.document import Document

MOST_PLATES = 12
_WIDTH_INCHES = 180 / 25.4
_STYLE: Any = {
    "font.size": 7.5,
    "axes.titlesize": 7.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.linewidth": 0.6,
    "lines.linewidth": 1.0,
    "legend.frameon": False,
    "text.parse_math": False,  # a name with dollar signs stays text
    "svg.fonttype": "none",
    "pdf.fonttype": 42,
}
Drawing = Callable[[Axes], None]


@dataclass(frozen=True)
class Plate:
    """A figure of several plots, with its caption."""

    title: str
    caption: str
    panels: Sequence[Drawing]
    across: int = 3
    height: float = 1.85
    """Of a row, in inches."""
    folded: bool = False

    def render(self, formats: Sequence[str], dpi: int = 200, creator: str | None = None) -> dict[str, bytes]:
        """Return the figure's file in each of `formats`. `creator` names the program in the files' metadata."""
        metadata = {"Creator": creator} if creator else None
        with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")  # the browser has more fonts
            rows = -(-len(self.panels) // self.across)
            figure = Figure((_WIDTH_INCHES, self.height * rows), layout="constrained")
            for at, panel in enumerate(self.panels):
                panel(axes := figure.add_subplot(rows, self.across, at + 1))
                axes.set_title(ascii_uppercase[at % 26] * (len(self.panels) > 1), loc="left", fontweight="bold")
            for text in figure.findobj(matplotlib.text.Text):
                text.set_text(printable(text.get_text()))
            files = {name: io.BytesIO() for name in formats}
            for name, file in files.items():
                figure.savefig(file, format=name, dpi=dpi, metadata=metadata)
        return {name: file.getvalue() for name, file in files.items()}


class Section(NamedTuple):
    """An analysis's part of a report, made from the result's document. Each gives nothing if it did not run."""

    plates: Callable[[Document], Iterable[Plate]]
    methods: Callable[[Protocol], Iterable[str]] = lambda protocol: ()
    """Sentences for the methods."""
    for_pair: Callable[[Document], Iterable[Drawing]] = lambda pair: ()
    """Further plots for the figure of a pair."""
