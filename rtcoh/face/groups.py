"""Pools, comparisons and norms."""

from rtcoh.groups.batch import load_records
from rtcoh.groups.comparison import compare, pool
from rtcoh.groups.inputs import Entry, find_entries
from rtcoh.groups.norms import Norms, build_norms
from rtcoh.groups.records import Record
from rtcoh.groups.study import GroupResult
