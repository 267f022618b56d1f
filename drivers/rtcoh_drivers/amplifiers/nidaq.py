"""The driver for a National Instruments card, through NI's `nidaqmx` package.

NI's own driver fills a buffer with the samples of a continuous task, and rtcoh polls that buffer. The package is
optional, so it is imported only when a card is opened.
"""

import time
import warnings
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from rtcoh.diagnostics.catalogue.timing import RATE_CHANGED_BY_CARD
from rtcoh.errors import InputError
from rtcoh.streams import Channel, Stream
from rtcoh_drivers.amplifiers.arrival import Blocks, SampleBlock
from rtcoh_drivers.amplifiers.device import AmplifierOptions, Device, Rate

_BUFFER_S = 20.0
_READ_EVERY_S = 0.01
"""NI advises no more than about 100 reads a second."""
_RATE_TOLERANCE = 0.01

# NI's terminal configurations, by the choices of the option `wiring`.
_TERMINAL_CONFIGURATIONS = {
    "default": "DEFAULT",
    "differential": "DIFF",
    "rse": "RSE",  # referenced single-ended
    "nrse": "NRSE",  # non-referenced single-ended
    "pseudodifferential": "PSEUDO_DIFF",
}
# What NI's error codes mean for the user.
_CAUSES = {
    (-200220,): "there is no such device. NI MAX shows its name",
    (-200170,): "the card has no such input, or none with this wiring",
    (-200077, -200332, -200081): "the card cannot do this rate, range or wiring",
    (-50103,): "another program holds the card. Close it",
    (-200279, -200361, -200010): "a buffer overflowed, and samples are lost",
    (-201003, -88705, -88709, -50405, -200284): "the card does not answer. Check its cable",
}


class NidaqOptions(AmplifierOptions):
    """The options of a National Instruments card."""

    rate: Rate = Field(2000.0, description="Sampling rate in Hz. The card takes the nearest that it can")
    range: Annotated[float, Field(gt=0, le=1000)] = Field(10.0, description="The largest voltage")
    wiring: Literal["default", "differential", "rse", "nrse", "pseudodifferential"] = Field(
        "default", description="As the inputs are connected. The default is the card's own"
    )


class Nidaq(Device[NidaqOptions]):
    """The analogue inputs of a National Instruments card, in volts, opened as ``nidaq:Dev1/ai0:3``."""

    scheme = "nidaq"
    title = "NI-DAQmx"
    options_type = NidaqOptions
    target = "Dev1/ai0:3", "The card's name in NI MAX, and its inputs"
    steps = (
        'Install NI-DAQmx from National Instruments and `pip install "rtcoh[ni]"`, and close what else uses the card.'
    )

    def connect(self, cleanup: ExitStack) -> tuple[Sequence[Stream], Blocks]:
        """Start a continuous acquisition on the card's inputs, and return their stream and the sample blocks."""
        if not self.address:
            raise InputError("Name the card and its inputs, as in nidaq:Dev1/ai0:3.")
        try:
            import nidaqmx
            from nidaqmx.constants import AcquisitionType, TerminalConfiguration
        except ImportError:
            raise InputError('NI cards need the nidaqmx package: pip install "rtcoh[ni]".') from None
        options = self.options
        with self._explaining_ni_errors():
            task = nidaqmx.Task()
            cleanup.callback(_close_task, task)
            wiring = TerminalConfiguration[_TERMINAL_CONFIGURATIONS[options.wiring]]
            task.ai_channels.add_ai_voltage_chan(
                self.address, terminal_config=wiring, min_val=-options.range, max_val=options.range
            )
            task.timing.cfg_samp_clk_timing(options.rate, sample_mode=AcquisitionType.CONTINUOUS)
            # The card silently takes a rate that divides its timebase, so read the rate back.
            stream = self.make_stream(task.timing.samp_clk_rate, self._describe_inputs(task))
            # Round up to a power of two, because some cards want a multiple of their transfer size.
            task.in_stream.input_buf_size = 1 << int(_BUFFER_S * stream.rate_hz).bit_length()
            task.start()
        if abs(stream.rate_hz / options.rate - 1) > _RATE_TOLERANCE:
            self.add_finding(RATE_CHANGED_BY_CARD.warn(requested_hz=options.rate, actual_hz=stream.rate_hz))
        return [stream], self._sample_blocks(task, len(stream.channels))

    def _describe_inputs(self, task: Any) -> list[Channel]:
        """Return a channel for each input of an NI task, with its rails and sampling skew, and fill in `details`."""
        inputs = list(task.ai_channels)
        cards = task.devices
        # Most cards have one converter that scans the inputs, so each input is sampled a step after the one before.
        scans = not all(card.ai_simultaneous_sampling_supported for card in cards)
        if scans and len(cards) > 1:
            raise InputError(
                "rtcoh cannot tell when each of several scanning modules samples. Take inputs of one module."
            )
        step_s = 1 / task.timing.ai_conv_rate if scans and len(inputs) > 1 else 0.0
        wirings = " ".join(ni_channel.ai_term_cfg.name for ni_channel in inputs)
        self.details = {"model": cards[0].product_type, "wiring": wirings, "scan step": f"{1e6 * step_s:g} µs"}
        return [
            Channel(
                ni_channel.name.rpartition("/")[2] if len(cards) == 1 else ni_channel.name,  # "ai0" or "Dev1/ai0"
                unit="V",
                rails=(ni_channel.ai_rng_low, ni_channel.ai_rng_high),
                skew_s=index * step_s,
            )
            for index, ni_channel in enumerate(inputs)
        ]

    def _sample_blocks(self, task: Any, channel_count: int) -> Blocks:
        """Yield, at each step, the samples that wait in NI's buffer, but look there only every 10 ms."""
        from nidaqmx.stream_readers import AnalogMultiChannelReader

        reader = AnalogMultiChannelReader(task.in_stream)
        while True:
            with self._explaining_ni_errors():
                available = task.in_stream.avail_samp_per_chan  # a read of no more than these does not wait
                samples = np.empty((channel_count, available))
                count = reader.read_many_sample(samples, available, timeout=1.0) if available else 0
            next_read_s = time.perf_counter() + _READ_EVERY_S
            yield [SampleBlock(samples[:, :count])] if count else []
            while time.perf_counter() < next_read_s:
                yield []

    @contextmanager
    def _explaining_ni_errors(self) -> Iterator[None]:
        """Turn an error of NI's, raised within this context, into an `InputError` that names its cause."""
        from nidaqmx import errors

        try:
            yield
        except (errors.DaqNotFoundError, errors.DaqNotSupportedError):
            raise InputError(
                "NI's driver, NI-DAQmx, is not installed. National Instruments has it for Windows and Linux."
            ) from None
        except errors.Error as error:
            code = getattr(error, "error_code", 0)
            ni_message = " ".join(str(error).split())[:300].rstrip(".")
            cause = next((cause for codes, cause in _CAUSES.items() if code in codes), ni_message)
            raise InputError(f"With {self.address} (NI's error {code}), {cause}.") from None


def _close_task(task: Any) -> None:
    """Stop and release an NI task, and ignore the errors and warnings of a card that has been unplugged."""
    with suppress(Exception), warnings.catch_warnings(action="ignore"):
        task.close()
