"""Opens a BrainFlow board as ``brainflow:BOARD?serial_port=PORT``, with any of BrainFlow's connection parameters."""

import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, Literal

from brainflow.board_shim import BoardIds, BoardShim, BrainFlowInputParams
from brainflow.exit_codes import BrainFlowError, BrainFlowExitCodes
from pydantic import Field

from rtcoh.basics.text import suggestion
from rtcoh.errors import InputError
from rtcoh.protocol.model import Protocol
from rtcoh.protocol.table import Table, parse_table
from rtcoh.source.contract import Source
from rtcoh.source.opening import address
from rtcoh.streams import Packet
from rtcoh_drivers.brainflow.rows import RowReader
from rtcoh_drivers.brainflow.wall_clock import WallClock

_BOARD_IDS = {board.name.lower().replace("_board", ""): int(board) for board in BoardIds if board.name != "NO_BOARD"}

# These two are no hardware. They repeat the data of a "master board", from a file or from the network.
_PLAYBACK = _BOARD_IDS["playback_file"]
_STREAMING = _BOARD_IDS["streaming"]
_PLAYBACK_END_S = 1.5
"""A playback that has been silent for so long has ended. BrainFlow gives no other sign of that."""

_DEFAULT_PRESET = 0
_PRESET_SUFFIXES = ("", " auxiliary", " ancillary")
"""The ends of the streams' names, by the number of their preset."""

_SERIAL_CYTONS = _BOARD_IDS["cyton"], _BOARD_IDS["cyton_daisy"]
_CYTON_LINK_HZ = 349
"""The most samples a second that fit through the 115200 baud of a Cyton's dongle."""

# By the name of BrainFlow's exit code.
_REMEDIES = {
    "UNABLE_TO_OPEN_PORT_ERROR": "Check serial_port, and that no other program has it open",
    "PORT_ALREADY_OPEN_ERROR": "Close the other program that uses it",
    "BOARD_NOT_READY_ERROR": "Switch the board on, and check its dongle",
    "INVALID_ARGUMENTS_ERROR": "Give what this board needs, such as ?serial_port=PORT or ?ip_address=ADDRESS",
    "ANOTHER_BOARD_IS_CREATED_ERROR": "Give each board once",
}


class BoardConnection(Table):
    """The options that say how to reach a board. They are passed on as the `BrainFlowInputParams` of the same names."""

    serial_port: str = ""
    mac_address: str = ""
    ip_address: str = ""
    ip_address_aux: str = ""
    ip_address_anc: str = ""
    ip_port: int = 0
    ip_port_aux: int = 0
    ip_port_anc: int = 0
    ip_protocol: int = 0
    other_info: str = ""
    timeout: int = 0
    serial_number: str = ""
    file: str = ""
    file_aux: str = ""
    file_anc: str = ""


class BoardOptions(BoardConnection):
    """The options of a BrainFlow source.

    Attributes
    ----------
    master_board : str or None
        For the playback and the streaming board: the board whose data they repeat.
    config : str
        Commands for the board, separated by semicolons. They are sent before it streams.
    rate : float or None
        The sampling rate of the default preset in Hz, in place of the one that BrainFlow states.
    presets : {"default", "all"}
        With "all", the board's auxiliary and ancillary channels are read too, each as a stream of its own.
    name : str or None
        The stream's name, in place of the board's.
    """

    master_board: str | None = None
    config: str = ""
    rate: Annotated[float, Field(gt=0)] | None = None
    presets: Literal["default", "all"] = "default"
    name: str | None = None


def board_id(text: str) -> int:
    """Return BrainFlow's id of the board that a text such as "cyton-daisy", "CYTON_BOARD" or "-1" names."""
    name = text.strip().lower()
    if text[-1:].isalpha():  # in a number, a hyphen is the sign
        name = name.replace("-", "_").replace("_board", "")
    ids_by_text = _BOARD_IDS | {str(number): number for number in _BOARD_IDS.values()} | {"playback": _PLAYBACK}
    if name not in ids_by_text:
        raise InputError(f"BrainFlow has no board '{text}'.{suggestion(name, _BOARD_IDS)} `rtcoh devices` lists them.")
    return ids_by_text[name]


def open_board(target: str, options: dict[str, str], protocol: Protocol) -> Source:
    """Open the board that `target` names, with the `options` of its source text.

    This is the driver's entry point. `protocol` is not used.
    """
    return Board(board_id(target), parse_table(BoardOptions, options, f"brainflow:{target}"))


def board_descriptions() -> Iterator[tuple[str, int, dict[str, Any]]]:
    """Yield the name, the id and BrainFlow's description of each board that has data of its own."""
    BoardShim.disable_board_logger()  # it writes to stderr, outside Python's logging
    for name, number in sorted(_BOARD_IDS.items()):
        if number not in (_PLAYBACK, _STREAMING):
            yield name, number, BoardShim.get_board_descr(number)


def find(wait_s: float) -> Iterator[tuple[str, str]]:
    """Yield the form of the source text and a description for each board that BrainFlow supports.

    No hardware is searched for, so `wait_s` is not used.
    """
    for name, number, description in board_descriptions():
        rows = {row for word in ("eeg", "emg", "ecg") for row in description.get(f"{word}_channels", ())}
        needs_port = name in ("cyton", "cyton_daisy", "ganglion") or name.endswith("_bled") or "freeeeg" in name
        text = address("brainflow", name, serial_port="PORT") if needs_port else address("brainflow", name)
        yield text, f"id {number}, {len(rows)} channels at {description['sampling_rate']} Hz"


class Board(Source):
    """The BrainFlow board with the id `number` as a source. Each preset gives a stream of signals and one of markers.

    The constructor connects to the board, and `start` makes it stream.
    """

    def __init__(self, number: int, options: BoardOptions) -> None:
        BoardShim.disable_board_logger()
        self._board_id = number
        self._master_id = number  # the board whose description fits the data
        self._options = options
        if number in (_PLAYBACK, _STREAMING):
            if options.master_board is None:
                raise InputError("This board repeats another one's data. Say which, as in &master_board=cyton.")
            self._master_id = board_id(options.master_board)
        if number == _PLAYBACK:
            if not Path(options.file).is_file():
                raise InputError(f"There is no file '{options.file}' to play back. Give it as ?file=PATH.")
            self.restart_after_s = None  # its silence is the end of the file
        self._name = options.name or next(name for name, known_id in _BOARD_IDS.items() if known_id == self._master_id)
        self._shim: Any = None  # BrainFlow's handle of the board, while it is connected
        self._wall_clock = WallClock()
        self._connect()

    def _connect(self) -> None:
        """Open a BrainFlow session with the board, send it the user's commands, and set `streams`."""
        options = self._options
        parameters = BrainFlowInputParams()
        for key in BoardConnection.model_fields:
            setattr(parameters, key, getattr(options, key))
        if self._master_id != self._board_id:
            parameters.master_board = self._master_id
        try:
            shim = BoardShim(self._board_id, parameters)
            if shim.is_prepared():
                _disarm_finaliser(shim)
                raise InputError(f"The board {self._name} is open already. Give each board once.")
            shim.prepare_session()
            self._shim = shim
            for command in filter(None, options.config.split(";")):
                shim.config_board(command)
            presets = [_DEFAULT_PRESET]
            if options.presets == "all":
                presets = sorted(BoardShim.get_board_presets(self._master_id))
            self._readers = {preset: self._make_reader(preset) for preset in presets}
        except BaseException as error:  # Ctrl+C too must release the board
            self.stop()
            if isinstance(error, BrainFlowError):
                raise self._start_error(error) from None
            raise
        shared_clock = self._name if len(presets) > 1 else ""
        self.streams = (
            *(replace(reader.stream, clock=shared_clock) for reader in self._readers.values()),
            *(reader.marker_stream for reader in self._readers.values()),
        )

    def _make_reader(self, preset: int) -> RowReader:
        """Return the object that turns BrainFlow's arrays of one `preset` into chunks and markers.

        A preset is one of the board's streams: 0 is the main one, 1 the auxiliary and 2 the ancillary. The sampling
        rate is the user's (main stream only), or else the board's. Raise an `InputError` if a Cyton's dongle cannot
        carry it.
        """
        description = BoardShim.get_board_descr(self._master_id, preset)
        is_default = preset == _DEFAULT_PRESET
        rate_hz = description["sampling_rate"]
        if is_default and self._options.rate:
            rate_hz = self._options.rate
        elif self._master_id == self._board_id:
            # A command may have changed the rate. The description never shows that; this call does, on most boards.
            with suppress(BrainFlowError):
                rate_hz = int(self._shim.get_board_sampling_rate(preset)) or rate_hz
        if self._board_id in _SERIAL_CYTONS and rate_hz > _CYTON_LINK_HZ:
            raise InputError(
                f"{self._name} is set to {rate_hz:g} Hz, but its dongle carries {_CYTON_LINK_HZ} samples a second at "
                "most, so most would be lost. Leave it at 250 Hz, or use the WiFi shield."
            )
        return RowReader(self._name + _PRESET_SUFFIXES[preset], self._master_id, description, rate_hz, main=is_default)

    def _start_error(self, error: Any) -> InputError:
        """Return the error to raise for a `BrainFlowError` at the start, with the remedy for its exit code."""
        code = BrainFlowExitCodes(error.exit_code).name
        remedy = _REMEDIES.get(code, "Check the board and its options")
        return InputError(f"BrainFlow cannot start {self._name} ({code}). {remedy}.")

    def start(self) -> None:
        """Make the board stream. If it has been stopped, reconnect first."""
        if self._shim is None:
            self._connect()
        try:
            self._shim.start_stream()
        except BrainFlowError as error:
            raise self._start_error(error) from None
        self._last_data_s = time.perf_counter()

    def read(self) -> list[Packet]:
        """Empty BrainFlow's buffers, and return their chunks and markers. Set `finished` at the end of a playback."""
        now_s = time.perf_counter()
        offset_s = self._wall_clock.to_host_s()
        packets: list[Packet] = []
        try:
            for preset, reader in self._readers.items():
                if self._shim.get_board_data_count(preset):
                    packets += reader.packets(self._shim.get_board_data(preset=preset), offset_s)
        except BrainFlowError as error:
            raise OSError(str(error)) from None
        if packets:
            self._last_data_s = now_s
        self.finished = self._board_id == _PLAYBACK and now_s - self._last_data_s > _PLAYBACK_END_S
        return packets

    def stop(self) -> None:
        """Stop the board's stream and release its BrainFlow session, if there is one."""
        shim = self._shim
        self._shim = None
        if shim is not None:
            with suppress(BrainFlowError):  # it stops the stream first, and fails only on a board that is gone
                shim.release_session()
            _disarm_finaliser(shim)


def _disarm_finaliser(shim: Any) -> None:
    """Keep a discarded `BoardShim` from releasing its board's session when it is garbage-collected.

    All handles of one board share a session, so by then that may be the session of another handle.
    """
    shim.is_prepared = lambda: False
