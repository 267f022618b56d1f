"""A live session, and what its screens draw."""

from rtcoh.live.acquisition import Acquisition, drain
from rtcoh.live.check import Check, check
from rtcoh.live.guide import ATTEMPTS, Guide
from rtcoh.live.operator import Operator
from rtcoh.live.preview import Preview
from rtcoh.live.run import Run
from rtcoh.live.scope import SPAN_S, Trace
from rtcoh.live.session import Session
from rtcoh.live.view import View
from rtcoh.live.vigilance import leads_off
from rtcoh.live.visit import Visit
from rtcoh.recording.recorder import RecordingStatus
from rtcoh.segments.schedule import Cue, Trial
from rtcoh.segments.targets import Target
