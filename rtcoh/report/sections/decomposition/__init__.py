"""The section on motor units that were decomposed from surface grids. What all units have is in `units/`."""

from rtcoh.report.sections.decomposition import figures, text
from rtcoh.report.sections.section import Section

DECOMPOSITION = Section(
    plates=figures.decomposition_plates,
    signal_methods=text.decomposition_methods,
    result_methods=text.dropped_units_methods,
)
