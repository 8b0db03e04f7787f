"""The mark that is set before the outputs are driven."""

from dmdd.guard.records.mark import MARK_BYTES, Mark, open_mark
from dmdd.safety.actions import Fault
from dmdd.safety.vehicle.recovery import Kept

LOW = Fault("vbias_low", 'vbias is "low" at 12 °C\n', "vbias", 12.0, harm="too far")


def test_a_latch_comes_back_with_its_lock_and_its_trouble(tmp_path):
    open_mark(tmp_path, "boot").set(LOW, "an overshoot", None, "no answer")
    found = open_mark(tmp_path, "boot").found
    assert (found.latch["message"], found.latch["value"]) == (LOW.message, 12.0)
    assert (found.amend(Kept()).locked, found.trouble) == ("an overshoot", "no answer")
    assert open_mark(tmp_path, "another boot").found is None


def test_a_suspect_is_no_latch_and_its_withdrawal_outranks_the_drive_record():
    mark = Mark()
    mark.set(None, None, LOW, None)
    found = Mark(mark.buffer).found
    assert (found.latch, found.amend(Kept()).suspect.harm) == (None, "too far")
    mark.set(None, None, None, None)
    assert Mark(mark.buffer).found.amend(Kept(suspect=LOW)).suspect is None


def test_a_kill_while_it_is_being_set_leaves_the_one_before_whole():
    mark = Mark()
    mark.set(LOW, None, None, None)
    slot = mark.buffer[0]
    mark.set(None, None, None, "x")
    mark.buffer[0] = slot  # its last store was not reached
    assert Mark(mark.buffer).found.latch["name"] == "vbias_low"


def test_the_longest_texts_fit():
    mark, text = Mark(), "🔥" * 5000
    for trouble in (None, text):
        mark.set(Fault(text, text, text, float("nan")), text, None, trouble)
        assert Mark(mark.buffer).found.latch["value"] is None and len(mark.buffer) == MARK_BYTES


def test_a_folder_that_cannot_hold_it_stops_nothing(tmp_path):
    mark = open_mark(tmp_path / "absent", "boot")
    mark.set(LOW, None, None, None)
    assert mark.found is None and not (tmp_path / "absent").exists()
