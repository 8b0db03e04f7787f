"""What is remembered of past readings."""

from dmdd.service.trends import HISTORY_S, RECENT_S, History, RecentExtremes


def test_a_dip_meets_every_scrape_for_half_a_minute_and_is_gone_after_one():
    for dip_s in (0, RECENT_S - 1):
        recent, lowest = RecentExtremes(), []
        for now_s in range(dip_s, dip_s + 2 * RECENT_S + 1):
            recent.add(now_s, {"vbias": {"min": 17.6 if now_s == dip_s else 18, "max": 18}})
            lowest.append(recent.value()["vbias"]["min"])
        assert set(lowest[: RECENT_S + 1]) == {17.6}
        assert lowest[-1] == 18


def test_the_history_is_bounded_and_ends_with_the_latest_reading():
    history = History()
    for quarter in range(4 * 1000):
        history.add(quarter / 4, quarter)
    points = history.by_age(999.75)
    assert (len(points), points[-1]) == (HISTORY_S, (0, 3999))
    assert history.by_age(1000 + HISTORY_S) == []
