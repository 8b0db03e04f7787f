"""De-gamma tables with a column for each colour."""

from pathlib import Path

import pytest
from PIL import Image

from tests.wear.artwork.command import duty, refusal

# At mid-grey red gives 10 %, green 20 % and blue 40 %.
MID_GREY = 0.3 * 0.1 + 0.5 * 0.2 + 0.2 * 0.4


def with_table(content, mode="RGB"):
    Path("table.csv").write_text(content)
    Image.new("RGB", (4, 4), (128, 128, 128)).convert(mode).save("a.png")
    return "a.png", "--degamma", "table.csv"


@pytest.mark.parametrize("mode", ["RGB", "L"])
@pytest.mark.parametrize(
    "content",
    [
        "index,R,G,B\n0,0,0,0\n128,400,800,1600\n255,4000,4000,4000\n",
        "0,0,0,0\n128,10,20,40\n255,100,100,100\n",
        "Blue;Level;GREEN;out_r\n0;0;0;0\n0,4;128;0,2;0,1\n1;255;1;1\n",
        "red\tgreen\tblue\n0\t0\t0\n10\t20\t40\n100\t100\t100\n",
        "My LUT\nin,B,G,R\n,%,%,%\n0,0,0,0\n128,40,20,10\n255,100,100,100\n",
        "0 0 0\n10 20 40\n100 100 100\n",
    ],
)
def test_each_colour_follows_its_own_column(content, mode):
    assert duty(*with_table(content, mode))["mean"] == pytest.approx(MID_GREY, abs=0.004)


def test_a_colour_that_is_held_back_for_the_white_point_stays_so():
    flags = with_table("R,G,B\n0,0,0\n100,50,100\n")
    Image.new("RGB", (4, 4), "white").save("a.png")
    assert duty(*flags)["mean"] == pytest.approx(0.75)


@pytest.mark.parametrize(
    "content", ["index,in,out\n0,0,0\n1,128,20\n2,255,100\n", "0,0,0\n1,128,20\n2,255,100\n"]
)
def test_three_columns_that_may_not_be_colours_are_refused(content):
    assert "not clear which is which" in refusal(*with_table(content))


def test_a_thousands_separator_is_not_taken_for_a_decimal_mark():
    assert "thousands separators" in refusal(*with_table("0;0\n128;900\n255;4.095\n"))
