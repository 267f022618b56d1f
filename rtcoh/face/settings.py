"""Protocols, and the streams and channels that they name."""

from rtcoh.basics.arrays import Array, Floats
from rtcoh.basics.home import home_folder
from rtcoh.protocol.files import (
    builtin_names,
    builtin_text,
    choose_protocol,
    differences,
    laid_over,
    load_protocol,
    protocol_text,
)
from rtcoh.protocol.kinds import kind_from_name
from rtcoh.protocol.model import Protocol, parse_protocol
from rtcoh.protocol.options import with_options
from rtcoh.protocol.scalp import bundle_labels, head_place
from rtcoh.protocol.selection import ASK_FOR_KINDS, Pair, channels_of, label_streams, left_out, matching
from rtcoh.protocol.table import parse_table
from rtcoh.protocol.tables.bench import Bench
from rtcoh.protocol.tables.channels import Channels
from rtcoh.protocol.tables.clock import Clock
from rtcoh.protocol.tables.effort import CalibrationSettings, Effort, with_units
from rtcoh.protocol.tables.feedback import Feedback
from rtcoh.protocol.tables.filters import Filter
from rtcoh.protocol.tables.groups import PoolingMethod
from rtcoh.recording.places import next_run
from rtcoh.signals.effort.scale import Scale, scales_of
from rtcoh.signals.effort.units import corrections_of
from rtcoh.streams import MICROVOLTS_IN, Channel, Kind, Stream
