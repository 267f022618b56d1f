"""The section on motor units: their discharges, their synchrony, and the coherence between groups of them."""

from rtcoh.report.sections.section import Section
from rtcoh.report.sections.units import figures, text

MOTOR_UNITS = Section(
    answers=text.unit_answers,
    tables=text.unit_tables,
    plates=figures.unit_plates,
    pair_panels=figures.synchrony_panels,
    signal_methods=text.unit_methods,
    result_methods=text.unit_group_methods,
)
