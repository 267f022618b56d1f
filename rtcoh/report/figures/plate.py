"""One figure of a report: several panels with a title and a caption, and its rendering into files."""

from __future__ import annotations

import io
import math
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from string import ascii_uppercase
from typing import TYPE_CHECKING, Any

from rtcoh.basics.text import printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

MOST_PLATES = 12
"""How many pairs, muscles or units get a figure or a panel of one sort."""

Drawing = Callable[["Axes"], None]
"""Draws one panel into the axes that it is given."""

_WIDTH_INCHES = 180 / 25.4  # 180 mm, a journal's two columns
_STYLE: Any = {
    "font.size": 7.5,
    "axes.titlesize": 7.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.linewidth": 0.6,
    "lines.linewidth": 1.0,
    "legend.frameon": False,
    "text.parse_math": False,  # a name with dollar signs stays text
    "svg.fonttype": "none",  # text stays editable in an SVG file,
    "pdf.fonttype": 42,  # and in a PDF file
}


@dataclass(frozen=True)
class Plate:
    """A figure of several panels, with its caption. Nothing is drawn until it is rendered.

    Attributes
    ----------
    title, caption : str
    panels : sequence of Drawing
        They are lettered A, B, C and so on, if there are several.
    across : int
        How many panels stand in a row.
    height : float
        The height of a row, in inches.
    folded : bool
        Whether the HTML report hides the figure under "More figures".
    """

    title: str
    caption: str
    panels: Sequence[Drawing]
    across: int = 3
    height: float = 1.85
    folded: bool = False

    def render(self, formats: Sequence[str], dpi: int = 200, creator: str | None = None) -> dict[str, bytes]:
        """Return the figure's file in each of `formats`, such as "svg".

        `dpi` is the resolution of what is drawn as pixels. `creator` names the program in the files' metadata.
        """
        import matplotlib

        metadata = {"Creator": creator} if creator else None
        files = {}
        with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")  # the browser has more fonts
            figure = self._draw()
            for file_format in formats:
                file = io.BytesIO()
                figure.savefig(file, format=file_format, dpi=dpi, metadata=metadata)
                files[file_format] = file.getvalue()
        return files

    def _draw(self) -> Figure:
        """Return a new figure with all the panels drawn and lettered."""
        from matplotlib.figure import Figure
        from matplotlib.text import Text

        rows = math.ceil(len(self.panels) / self.across)
        figure = Figure((_WIDTH_INCHES, self.height * rows), layout="constrained")
        for index, draw_panel in enumerate(self.panels):
            axes = figure.add_subplot(rows, self.across, index + 1)
            draw_panel(axes)
            if len(self.panels) > 1:
                axes.set_title(ascii_uppercase[index % 26], loc="left", fontweight="bold")
        # A channel's name may hold control characters, which would make an SVG file invalid.
        for text in figure.findobj(Text):
            text.set_text(printable(text.get_text()))
        return figure
