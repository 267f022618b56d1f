"""The section on coherence between pairs of channels, over the whole run and by condition."""

from rtcoh.report.sections.coherence import answers, figures, tables
from rtcoh.report.sections.section import Section

COHERENCE = Section(answers=answers.coherence_answers, tables=tables.coherence_tables, plates=figures.coherence_plates)
