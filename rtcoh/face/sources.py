"""Opening a file or a device."""

from rtcoh.source.contract import Recording, Source
from rtcoh.source.opening import address, open_recording, open_sources
from rtcoh.source.replay import Replay
