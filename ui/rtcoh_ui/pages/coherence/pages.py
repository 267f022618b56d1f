"""Which pages show coherence, and where."""

from collections.abc import Iterator

from rtcoh.report.figures.head import places_on_head
from rtcoh_ui.pages.coherence.conditions import ConditionsPanel, bands_table
from rtcoh_ui.pages.coherence.matrix import MatrixPanel
from rtcoh_ui.pages.coherence.measures import CumulantPanel, GrangerPanel, ImaginaryPanel, PhasePanel
from rtcoh_ui.pages.coherence.power import PowerPanel
from rtcoh_ui.pages.coherence.scalp import ScalpPanel
from rtcoh_ui.pages.coherence.spectrogram import SpectrogramPanel
from rtcoh_ui.pages.coherence.spectrum import HistoryPanel, SpectrumPanel
from rtcoh_ui.widgets.page import PageContext, Tab
from rtcoh_ui.widgets.tables import TablePanel


def coherence_pages(look: PageContext) -> Iterator[Tab]:
    """Yield the pages of coherence that suit the protocol and the channels, each with its place in the dashboard."""
    theme = look.theme
    protocol = look.snapshot.protocol
    pairs = look.snapshot.pairs
    yield Tab("Coherence", "Spectrum", SpectrumPanel(theme, protocol, look.norms))
    if protocol.band.further:
        yield Tab("Coherence", "Bands", TablePanel(bands_table))
    if protocol.condition_names:
        yield Tab("Coherence", "Conditions", ConditionsPanel(theme, protocol), in_front=True)
    yield Tab("Details", "Over time", HistoryPanel(theme, protocol))
    yield Tab("Details", "Spectrogram", SpectrogramPanel(theme, protocol))
    yield Tab("Details", "Power", PowerPanel(theme, protocol))
    yield Tab("Details", "Pairs", MatrixPanel(theme, pairs, look.choose_pair))
    yield Tab("Details", "Phase", PhasePanel(theme, protocol))
    yield Tab("Details", "Imaginary", ImaginaryPanel(theme, protocol))
    if protocol.measures.cumulant_s:
        yield Tab("Details", "Cumulant", CumulantPanel(theme, protocol))
    if protocol.measures.granger_order:
        yield Tab("Details", "Granger", GrangerPanel(theme, protocol))
    names = list({x for x, _ in pairs})
    if places_on_head(names):
        yield Tab("Signals", "Scalp", ScalpPanel(theme, names))
