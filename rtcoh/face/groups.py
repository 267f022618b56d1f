"""Pools, comparisons and norms."""

from rtcoh.groups.batch import load_records
from rtcoh.groups.cohort import pool
from rtcoh.groups.comparison import compare
from rtcoh.groups.inputs import Entry, find_entries
from rtcoh.groups.norms import Norms, build_norms
from rtcoh.groups.records import Record
