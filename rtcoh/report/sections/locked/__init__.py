"""The section on event-related coherence: time-frequency maps around an event, such as a foot strike."""

from rtcoh.report.sections.locked import figures, text
from rtcoh.report.sections.section import Section

EVENT_RELATED = Section(
    answers=text.event_related_answers,
    tables=text.event_related_tables,
    plates=figures.event_related_plates,
    signal_methods=text.event_related_methods,
)
