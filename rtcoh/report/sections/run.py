"""The answers, tables and figures of one run, gathered from the sections of all analyses."""

from rtcoh.report.figures.plate import Plate
from rtcoh.report.sections.coherence import COHERENCE
from rtcoh.report.sections.coherence.figures import pair_plate, plotted_pairs
from rtcoh.report.sections.decomposition import DECOMPOSITION
from rtcoh.report.sections.grid import GRID
from rtcoh.report.sections.learned import SPATIAL_FILTERS
from rtcoh.report.sections.locked import EVENT_RELATED
from rtcoh.report.sections.section import ReportedRun
from rtcoh.report.sections.units import MOTOR_UNITS
from rtcoh.report.text.answers import Sentence
from rtcoh.report.text.rows import Rows, non_empty, trials_table

SECTIONS = [DECOMPOSITION, MOTOR_UNITS, GRID, EVENT_RELATED, SPATIAL_FILTERS, COHERENCE]
"""A new analysis adds its section here. The specialised ones come first, because they are what the user asked for."""


def run_answers(run: ReportedRun) -> list[Sentence]:
    """Return the summary sentences of all of a run's analyses, as the terminal and the top of a report give them."""
    return [answer for section in SECTIONS for answer in section.answers(run)]


def run_tables(run: ReportedRun) -> list[Rows]:
    """Return the tables of a run's analyses, and that of its trials if it had a task or conditions."""
    tables = [table for section in SECTIONS for table in section.tables(run)]
    if run.result.protocol.task.kind != "none" or run.result.conditions:
        tables.append(trials_table(run.result.trials))
    return non_empty(tables)


def run_plates(run: ReportedRun) -> list[Plate]:
    """Return the figures of a run's analyses, from the general to the specialised, and then one for each pair."""
    plates = [plate for section in reversed(SECTIONS) for plate in section.plates(run)]
    for index in plotted_pairs(run):
        pair = run.result.pairs[index]
        further_panels = [panel for section in SECTIONS for panel in section.pair_panels(run.result, pair)]
        plates.append(pair_plate(run.result, index, further_panels))
    return plates
