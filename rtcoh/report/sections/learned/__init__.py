"""The section on the spatial filters of the cortical channels, of which one is learned for each muscle."""

from rtcoh.report.sections.learned import figures, text
from rtcoh.report.sections.section import Section

SPATIAL_FILTERS = Section(plates=figures.pattern_plates, signal_methods=text.spatial_filter_methods)
