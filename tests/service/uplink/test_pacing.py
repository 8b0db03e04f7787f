"""The window, on a link that is worked out with a fake clock."""

from collections import deque
from itertools import count

import pytest

from dmdd.service.uplink.pacing import Window

TELEMETRY_BYTES = 1800


def saturate(bits_per_s_at, round_trip_s, length_s=300):
    """Send whenever there is room. Return the rate, and the longest that a fault would wait."""
    window, answers, keys = Window(), deque(), count()
    now_s = free_s = longest_s = carried_bits = 0
    while now_s < length_s:
        while window.has_room(TELEMETRY_BYTES):
            free_s = max(free_s, now_s) + 8 * TELEMETRY_BYTES / bits_per_s_at(now_s)
            answers.append((free_s + round_trip_s, key := next(keys)))
            window.sent(key, TELEMETRY_BYTES, now_s)
        longest_s = max(longest_s, free_s - now_s)
        now_s, key = answers.popleft()
        window.acknowledged(key, now_s)
        carried_bits += 8 * TELEMETRY_BYTES
    return carried_bits / now_s, longest_s


@pytest.mark.parametrize("bits_per_s", [8000, 14_000, 16_000, 64_000])
@pytest.mark.parametrize("round_trip_s", [0.001, 0.3])
def test_a_slow_link_is_kept_busy_and_never_given_more_than_two_seconds(bits_per_s, round_trip_s):
    carried_per_s, longest_s = saturate(lambda _: bits_per_s, round_trip_s)
    assert carried_per_s > 0.7 * bits_per_s  # the rest is the round trip
    assert longest_s <= 2


def test_a_fast_link_that_turns_slow_holds_a_fault_for_under_five_seconds():
    assert saturate(lambda now_s: 10**7 if now_s < 5 else 14_000, 0.05)[1] < 5


def test_a_slow_link_that_turns_fast_carries_the_default_drain_rate():
    carried_per_s, _ = saturate(lambda now_s: 14_000 if now_s < 20 else 10**7, 0.05)
    assert carried_per_s / 8 / TELEMETRY_BYTES > 50


def test_small_messages_stay_under_a_brokers_limit_on_their_number():
    window, keys = Window(), count(1)
    window.sent(0, 100, 0.0)
    window.acknowledged(0, 0.001)
    while window.has_room(100):
        window.sent(last := next(keys), 100, 1.0)
    assert last == 8


def test_one_message_of_any_size_may_go_even_beside_one_that_is_never_answered():
    window = Window()
    assert window.has_room(10**6)
    window.sent("piece", 1800, 0.0)
    assert not window.has_room(1)
    assert window.has_room(10**6, ignoring="piece")
