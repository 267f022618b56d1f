"""Errors, the log, users' text and the version. This loads at once."""

from rtcoh.basics.log import explain, log, log_crashes
from rtcoh.basics.text import listing, printable
from rtcoh.errors import Finding, InputError, RunError, json_warnings
from rtcoh.version import __version__
