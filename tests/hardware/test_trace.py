import errno
import json
import threading

import pytest
from hypothesis import given
from hypothesis import strategies as st

from dmdd.board.load import load_board
from dmdd.errors import InputError
from dmdd.hardware.linux import LinuxPorts
from dmdd.hardware.trace import (
    RecordingPorts,
    ReplayPorts,
    TraceEndedError,
    TraceMismatchError,
    record,
)
from dmdd.hardware.trace import format as trace_format
from dmdd.hardware.trace.format import read_trace
from tests.support.hardware.traces import SAMPLES, replay
from tests.support.hardware.wiring import OnePort

SAMPLE = SAMPLES / "emulated.jsonl"


class Echo:
    def transfer(self, frame):
        if not frame:
            raise OSError(errno.EIO, "noise")
        return frame[::-1]


@pytest.fixture
def path(tmp_path):
    return tmp_path / "trace.jsonl"


def spi(ports):
    return ports.spi("/dev/spidev0.0", 0, 1_000_000)


def last_line(path):
    return json.loads(path.read_text().splitlines()[-1])


@pytest.mark.parametrize("trace", sorted(SAMPLES.glob("*.jsonl")), ids=lambda path: path.stem)
def test_the_drivers_still_speak_as_in_each_sample(trace):
    board = load_board(trace.with_suffix(".toml"), allow_shortfalls=True)
    results = replay(board, trace)
    for name in board.signals:
        assert any(not isinstance(reading, OSError) for reading in results[name]), results[name]


def test_the_first_sample_decodes_to_what_was_on_the_pins():
    results = replay(load_board(SAMPLE.with_suffix(".toml")), SAMPLE)
    values = {name: readings[-1] for name, readings in results.items()}
    on_pins = {"diode": -20, "vdd": 1.8, "vddi": 1.8, "voffset": 10, "vbias": 18, "vreset": -14}
    assert values == pytest.approx(on_pins, abs=0.01)
    assert "no acknowledge" in str(results["vdd"][0])


def test_a_driver_that_strays_from_a_sample_is_caught():
    changed = {"DMDD_CHIPS__LOGIC__SAMPLES_PER_SECOND": "475"}
    with pytest.raises(TraceMismatchError, match="write_register 01 c3c3"):
        replay(load_board(SAMPLE.with_suffix(".toml"), changed), SAMPLE)


def test_replies_and_errors_come_back_as_recorded(path):
    recording = RecordingPorts(OnePort(Echo()), path)
    assert spi(recording).transfer(b"ab") == b"ba"
    with pytest.raises(OSError, match="noise"):
        spi(recording).transfer(b"")
    recording.close()
    assert last_line(path) == {"end": "closed"}

    device = spi(ReplayPorts(path))
    with pytest.raises(TraceMismatchError, match="sent `transfer 78`, not `transfer 6162`"):
        device.transfer(b"x")
    assert device.transfer(b"ab") == b"ba"
    with pytest.raises(OSError, match="noise") as raised:
        device.transfer(b"")
    assert raised.value.errno == errno.EIO
    with pytest.raises(TraceEndedError):
        device.transfer(b"ab")


def test_an_attribute_that_was_missing_is_missing_again_and_replay_touches_no_file(path, tmp_path):
    for open_ports in (lambda: RecordingPorts(LinuxPorts(), path), lambda: ReplayPorts(path)):
        (tmp_path / "pwm1").write_text("7")
        ports = open_ports()
        folder = ports.folder(str(tmp_path))
        folder.write("pwm1", "255")
        assert folder.read("pwm1") == b"255"
        with pytest.raises(FileNotFoundError):
            folder.read("pwm1_enable")
        ports.close()
    with pytest.raises(OSError, match="no lines"):
        ports.file_line(str(tmp_path / "pwm1"), "1", "0")
    assert (tmp_path / "pwm1").read_text() == "7"


def test_a_recording_stops_at_its_size_limit_and_the_bus_goes_on(path, caplog):
    recording = RecordingPorts(OnePort(Echo()), path, max_bytes=1000)
    assert all(spi(recording).transfer(bytes([n])) == bytes([n]) for n in range(100))
    recording.close()
    assert last_line(path) == {"end": "the size limit was reached"}
    assert caplog.messages == [f"{path} is incomplete: the size limit was reached"]
    replies = b"".join(transfer.outcome for transfer in read_trace(path))
    assert 5 < len(replies) < 20
    assert replies == bytes(range(len(replies)))


def test_a_hung_disk_holds_up_no_transfer_and_leaves_no_gap(path, monkeypatch, caplog):
    disk, header = threading.Event(), trace_format.header_line()
    monkeypatch.setattr(trace_format, "header_line", lambda: disk.wait() and header)
    monkeypatch.setattr(record, "MAX_QUEUED", 10)
    recording = RecordingPorts(OnePort(Echo()), path)
    for n in range(100):
        spi(recording).transfer(bytes([n]))
    assert caplog.messages == [f"{path} is incomplete: the disk could not keep up"]
    disk.set()
    recording.close()
    assert last_line(path) == {"end": "the disk could not keep up"}
    assert b"".join(transfer.outcome for transfer in read_trace(path)) == bytes(range(10))


def test_only_an_earlier_and_finished_trace_is_replaced(path):
    first = RecordingPorts(LinuxPorts(), path)
    with pytest.raises(InputError, match="another process is recording"):
        RecordingPorts(LinuxPorts(), path)
    first.close()
    RecordingPorts(LinuxPorts(), path).close()
    assert len(path.read_text().splitlines()) == 2

    path.write_text("[device]")
    with pytest.raises(InputError, match="not a bus trace"):
        RecordingPorts(LinuxPorts(), path)
    assert path.read_text() == "[device]"
    with pytest.raises(InputError, match="No such file"):
        RecordingPorts(LinuxPorts(), path.parent / "absent" / "trace.jsonl")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_trace_that_an_editor_saved_again_reads_the_same(path, encoding):
    path.write_text(SAMPLE.read_text() + "\n", encoding, newline="\r\n")
    assert repr(read_trace(path)) == repr(read_trace(SAMPLE))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"version": 1', '"version": 2', "version 2 trace"),
        ("dmdd-bus-trace", "other", "not a bus trace"),
        ('"reply": "55"', '"reply": "5"', r"line \d+: this is not a transfer"),
    ],
)
def test_a_damaged_trace_is_refused(path, old, new, message):
    path.write_text(SAMPLE.read_text().replace(old, new, 1))
    with pytest.raises(InputError, match=message):
        read_trace(path)


@given(length=st.integers(100, 4000))
def test_a_trace_that_was_cut_anywhere_keeps_its_whole_lines(tmp_path_factory, length):
    path = tmp_path_factory.getbasetemp() / "cut.jsonl"
    path.write_text(SAMPLE.read_text()[:length])
    kept = read_trace(path)
    assert len(kept) >= path.read_text().count("\n") - 2
    assert repr(kept) == repr(read_trace(SAMPLE)[: len(kept)])
