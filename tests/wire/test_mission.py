"""The mission profile, against sums done by hand."""

import csv
import io

import pytest

from dmdd.errors import InputError
from dmdd.wire.mission import StatedLife, as_csv, mission_profile

BEGUN, YEAR_S = 1_800_000_000, 31_557_600
FIFTEEN_YEARS = StatedLife(15, "years")


def life(years=1, dmd="DLP230NP", **changes):
    """10 h with no temperature, 90 h in the cold with no frames, and 200 h at 60 °C."""
    return {
        "dmd": dmd,
        "started": BEGUN,
        "time": BEGUN + years * YEAR_S,
        "operating_hours": 300.0,
        "temperatures": [
            {"from_celsius": 60, "to_celsius": 65, "hours": 200, "hours_by_duty": [150, 0, 50]},
            {"from_celsius": -5, "to_celsius": 0, "hours": 90, "hours_by_duty": [0] * 10},
        ],
        **changes,
    }


def column(profile, key):
    return [row[key] for row in profile["rows"]]


def test_one_unit_as_measured_and_scaled():
    assert as_csv(mission_profile([life(years=3)], FIFTEEN_YEARS)).splitlines() == [
        "dmd,records,from_celsius,to_celsius,from_duty_percent,to_duty_percent,"
        "hours,share,life,scaled_hours",
        "DLP230NP,1,-5,0,,,90,0.3,15 years,450",
        "DLP230NP,1,60,65,0,10,150,0.5,15 years,750",
        "DLP230NP,1,60,65,20,30,50,0.1666667,15 years,250",
        "DLP230NP,1,,,,,10,0.0333333,15 years,50",
    ]


def test_years_scaled_from_a_young_record_come_with_a_note():
    lives = [life(0.1), life(1), life(3)]
    (note,) = mission_profile(lives, FIFTEEN_YEARS)["notes"]
    assert note.endswith("every season: 1 of the records.")
    assert mission_profile(lives, StatedLife(600, "hours"))["notes"] == []


def test_a_fleet_is_summed_by_model_and_scaled_to_one_average_unit():
    profile = mission_profile([life(1), life(4), life(15, "DLP391TP")], FIFTEEN_YEARS)
    assert column(profile, "records") == [2] * 4 + [1] * 4
    assert column(profile, "hours") == [180, 300, 100, 20, 90, 150, 50, 10]
    assert column(profile, "scaled_hours") == [540, 900, 300, 60, 90, 150, 50, 10]


@pytest.mark.parametrize("dates", [{"started": None}, {"time": 40.0}, {"time": BEGUN + 3600}])
def test_a_record_without_true_dates_is_scaled_only_by_operating_hours(dates):
    alone = mission_profile([life(**dates)], FIFTEEN_YEARS)
    assert (column(alone, "scaled_hours"), "8000h" in alone["notes"][0]) == ([None] * 4, True)
    both = mission_profile([life(**dates), life(15)], FIFTEEN_YEARS)
    assert (column(both, "hours")[0], column(both, "scaled_hours")[0]) == (180, 90)
    by_hours = mission_profile([life(**dates)], StatedLife(600, "hours"))
    assert (column(by_hours, "scaled_hours"), by_hours["notes"]) == ([180, 300, 100, 20], [])


def test_a_malformed_payload_is_counted_and_left_out():
    bad = [{}, life(operating_hours=float("nan")), life(temperatures=[7]), life(dmd=None)]
    profile = mission_profile([*bad, life()], FIFTEEN_YEARS)
    assert (sum(column(profile, "hours")), "4 of the records" in profile["notes"][0]) == (300, True)


@pytest.mark.parametrize(
    ("dmd", "cell"),
    [
        ("=1+1", "'=1+1"),
        ("\t@SUM(A1)", "' @SUM(A1)"),
        ('a,"b"\n\x1b', 'a,"b"  '),
        ("a;-1", "a;'-1"),
    ],
)
def test_text_stays_text(dmd, cell):
    text = as_csv(mission_profile([life(dmd=dmd)], FIFTEEN_YEARS))
    assert [row["dmd"] for row in csv.DictReader(io.StringIO(text))] == [cell] * 4


def test_a_life_as_people_type_it():
    typed = "15y", " 12,5 Years", "8000 h", "8000hours"
    assert [str(StatedLife.parse(text)) for text in typed] == [
        "15 years",
        "12.5 years",
        "8000 hours",
        "8000 hours",
    ]
    for text in "15", "0y", "-1y", "101y", "8,000h", "9" * 400 + "h":
        with pytest.raises(InputError, match="--life"):
            StatedLife.parse(text)
