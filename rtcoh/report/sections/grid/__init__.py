"""The section on the montages of a high-density EMG grid."""

from rtcoh.report.sections.grid import figures, text
from rtcoh.report.sections.section import Section

GRID = Section(tables=text.grid_tables, plates=figures.grid_plates, signal_methods=text.grid_methods)
