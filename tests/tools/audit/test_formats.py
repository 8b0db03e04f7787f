"""However a capture was saved, it reads the same or is refused by name."""

import os
import threading

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from dmdd.tools.audit.capture import scope_file
from tests.support.waveforms import EXAMPLES, cycle, times, write
from tests.tools.audit import vendors

pytestmark = pytest.mark.slow

CLEAN = (EXAMPLES / "sequencing-pass.csv").read_text()
TITLE, *ROWS = CLEAN.splitlines()
COUNTED = [f"{number},{row.partition(',')[2]}" for number, row in enumerate(ROWS)]


def figures(found):
    return {
        name: (rule["verdict"], rule["margin_s"] or 0, rule["margin_volts"] or 0)
        for name, rule in found["rules"].items()
    }


def margins(found):
    return {
        name: (verdict, pytest.approx(seconds, abs=1e-7), pytest.approx(volts, abs=2e-3))
        for name, (verdict, seconds, volts) in figures(found).items()
    }


def lines(*parts):
    return "\n".join(parts) + "\n"


@pytest.fixture
def saved(tmp_path):
    def saved(content, name="scope.csv"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return saved


@pytest.mark.parametrize("writer", vendors.WRITERS, ids=lambda writer: writer.__name__)
def test_each_vendors_file_reads_as_the_plain_one(writer, report, saved, tmp_path):
    volts = cycle(times(vendors.STEP_S), noise=0.002, vbias=(4.6, 12))
    del volts["vddi"]
    times_s = times(vendors.STEP_S) + vendors.START_S
    plain = report(write(tmp_path / "plain.csv", times_s, volts))
    files, names = writer(times_s, list(volts.values()))
    files = files if isinstance(files, dict) else {f"f{n}.csv": f for n, f in enumerate(files)}
    paths = [saved("\r\n".join(rows) + "\r\n", name) for name, rows in files.items()]

    found = report(*paths, *(f"--map={r}={n}" for r, n in zip(volts, names, strict=True)))

    assert figures(found) == margins(plain)
    assert [rule["rule"] for rule in found["violations"]] == ["vbias_delay"]
    if not writer.__name__.startswith(("sigrok", "owon_hds")):  # which keep no trigger time
        assert found["violations"][0]["time_s"] == pytest.approx(3.767e-3, abs=2e-6)


SAVED_AS = {
    "utf-8 with a mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 with no mark": CLEAN.encode("utf-16-be"),
    "code page": ("Prüfling 3 bei 85 °C\n" + CLEAN).encode("cp1252"),
    "carriage returns": CLEAN.replace("\n", "\r"),
    "doubled line ends": CLEAN.replace("\n", "\r\r\n"),
    "upper case": CLEAN.upper(),
    "unit in camel case": CLEAN.replace("time (ms)", "TimeMs"),
    "unit as a program names it": CLEAN.replace("time (ms)", "time_millis"),
    "subscripts": CLEAN.replace("vbias", "V_BIAS"),
    "tabs": CLEAN.replace(",", "\t"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "quoted": lines(*('"' + line.replace(",", '","') + '"' for line in [TITLE, *ROWS])),
    "quoted decimal commas": lines(
        TITLE, *('"' + row.replace(",", '","').replace(".", ",") + '"' for row in ROWS)
    ),
    "excel's separator line": "sep=;\n" + CLEAN.replace(",", ";"),
    "title rows": "Power-up, unit 7\n2026\n,,,,,\n" + CLEAN,
    "commented heading": "# " + CLEAN,
    "empty rows": lines(TITLE, "", *ROWS[:500], ",,,,,", "", *ROWS[500:], ",,,,,"),
    "empty first column": lines(*("," + line for line in [TITLE, *ROWS])),
    "index column": lines("," + TITLE, *(f"{n},{row}" for n, row in enumerate(ROWS))),
    "text column": lines(TITLE + ",remark", *(row + ",ok" for row in ROWS)),
    "time last": lines(*(",".join(line.split(",")[::-1]) for line in [TITLE, *ROWS])),
    "full-width characters": CLEAN.translate(str.maketrans("0()", "０（）")),
    "typographic minus": CLEAN.replace("-", "−"),
    "units on the numbers": lines(
        TITLE, *(row.replace(",", " V,")[:].replace(" V,", "ms,", 1) + "V" for row in ROWS)
    ),
    "units above the names": lines("ms,V,V,V,V,V", "time,vdd,vddi,voffset,vbias,vreset", *ROWS),
    "spaces, and units in the titles": CLEAN.replace(",", "  "),
    "padding in the heading": "Scope 7" + "\0" * 60 + "\n" + CLEAN + "\0" * 70_000,
    "numbers in the heading": "1,2,3,4,5,6\n" + CLEAN,
    "dashes for units": lines(TITLE, "ms,-,-,-,-,-", *ROWS),
    "units with a word": lines(TITLE.replace(" (ms)", ""), "Unit: ms" + ",Unit: V" * 5, *ROWS),
    "footer": CLEAN + "End of data\n\x1a",
    "no last line end": CLEAN.rstrip(),
}


@pytest.mark.parametrize("content", SAVED_AS.values(), ids=SAVED_AS)
def test_a_resaved_file_gives_the_clean_result(content, report, saved):
    found, clean = report(saved(content)), report(EXAMPLES / "sequencing-pass.csv")
    assert (found["rules"], found["samples"]) == (clean["rules"], 1000)


def changed(index, row):
    return lines(TITLE, *ROWS[:index], row, *ROWS[index + 1 :])


REFUSED = {
    "": "no rows of numbers",
    TITLE: "no rows of numbers",
    lines(TITLE, ROWS[0]): "two times or more",
    "PK\3\4\0\0\0\0\0\0\0\0binary": "not a text file",
    "time,vdd\n0,nan\n0.1,inf\n": "every sample is empty or off the screen",
    "1," * 40_000: "a line of over 65,536 characters",
    changed(500, "10.00,1.8,1.8,#REF!,18,-14"): "line 502: '#REF!' is not a number",
    changed(0, "#REF!,0.0,0.0,0.0,0.0,0.0"): "line 2: '#REF!' is not a number",
    changed(999, "about 20,0,0,0,0,0"): "line 1001: 'about 20' is not a number",
    lines(TITLE, *(row + " ok" for row in ROWS)): "the column 'vreset' must hold numbers",
    lines(TITLE, *("12:00:" + row for row in ROWS)): "'time' must hold numbers",
    changed(500, "10.00,1.8,1.8,10,18 mV,-14"): "line 502: '18 mV' is not a number",
    changed(500, "\0" * 512 + ROWS[520]): "line 502:",
    changed(500, "\0" * 512): "line 502:",
    lines("n,vdd,vddi,voffset,vbias,vreset", *COUNTED): "A row counter is not time",
    lines("time,vdd,vddi,voffset,vbias,vreset", *COUNTED): "A row counter is not time",
    lines(*COUNTED): "A row counter is not time",
    lines("#," + TITLE, *reversed([f"{n},{r}" for n, r in enumerate(ROWS)])): "reverse order",
    lines("Time interval,20us,40us", "index,vdd,vddi,a,b,c", *COUNTED): "one for all channels",
    CLEAN.replace("vbias (V)", "vbias (ADC)"): "holds converter codes",
    "Source,vdd\nSampling Period,1e-5\nWaveform Data,\n0,\n0,\n45,\n": "holds converter codes",
    CLEAN.replace("vbias (V)", "I(vbias)"): "'I(vbias)' is in 'a'",
    changed(500, "10.00,1.8,1.8"): "line 502: '10.00,1.8,1.8' is not a row",
    changed(500, "10.00,1,8,1.8,10,18,-14"): "line 502: has more numbers",
    changed(500, "1.00,1.8,1.8,10,18,-14"): "line 502: time runs backwards",
    changed(500, "nan,1.8,1.8,10,18,-14"): "line 502: the time is not a finite number",
    changed(500, '10.00,"1,800",1.8,10,18,-14'): "line 502: '1,800' is ambiguous",
    CLEAN + CLEAN: "line 1003: time runs backwards",
    CLEAN.replace(".", ","): "more numbers than the heading has names",
    CLEAN.replace("(ms)", "(frames)"): "'frames' is no unit of time",
    CLEAN.replace("time (ms)", "offset"): "no column of times",
    CLEAN.replace("vbias (V)", "vbias (mA)"): "'vbias' is in 'ma', and vbias needs volts",
    CLEAN.replace("vddi", "VDD"): "more than one channel is called 'vdd'",
    CLEAN.replace("v", "p"): "The capture has 'pdd', 'pddi'",
    "X(1),vdd,X(2),vddi\n0,0,0,0\n1,0,2,0\n": "line 3: the channels have different times",
}


@pytest.mark.parametrize(("content", "message"), REFUSED.items(), ids=range(len(REFUSED)))
def test_what_cannot_be_read_is_refused_with_its_cause(content, message, run, saved):
    outcome = run(saved(content))
    assert outcome.exit_code == 2
    assert message in outcome.stderr


def test_line_numbers_and_results_hold_across_pieces(monkeypatch, run, report, saved):
    clean = report(saved(CLEAN))
    monkeypatch.setattr("dmdd.files.lines.PIECE_CHARACTERS", 97)
    monkeypatch.setattr(scope_file, "HEAD_LINES", 10)
    assert report(saved(CLEAN))["rules"] == clean["rules"]
    for index in range(700, 704):
        stderr = run(saved(changed(index, "0.5,0,0,0,0,0"))).stderr
        assert f"line {index + 2}: time runs backwards" in stderr


@pytest.mark.parametrize(
    "rest", ["20.00,0.0", "20.00,0,0,0,0,", "20.00,0,0,0,0,-", "20,0,0,0,0,1."]
)
def test_a_last_line_that_was_cut_off_is_reported(rest, report, saved):
    found = report(saved(CLEAN + rest))
    assert (found["samples"], found["violations"]) == (1000, [])
    assert any("from line 1002 on" in note for note in found["notes"])


def test_time_with_no_unit_is_seconds_and_says_so_unless_told(report, saved):
    path = saved(CLEAN.replace(" (ms)", ""))
    assert report(path)["end_s"] == 19.98
    assert "taken as seconds" in report(path)["notes"][0]
    assert report(path)["doubts"]
    assert report(path, "--time-unit", "MS")["end_s"] == pytest.approx(0.01998)


@pytest.mark.parametrize("several", [False, True])
def test_converter_codes_are_scaled_to_volts(several, report, saved):
    volts = cycle(times(2e-5))
    blocks = [
        [
            *(f"Source,{name}", "Vertical Units,V", f"Vertical Scale,{scale}"),
            *("Sampling Period,2.0E-05", "Time, ", "Mode,Fast", "Waveform Data,"),
            *(f"{round(value / scale * 25)}, " for value in volts[rail]),
        ]
        for name, rail, scale in (("CH1", "voffset", 2.5), ("CH2", "vbias", 5))
    ]
    blocks = blocks if several else [[f"{a},{b}," for a, b in zip(*blocks, strict=True)]]
    paths = [saved(lines(*block), f"{n}.csv") for n, block in enumerate(blocks)]
    found = report(*paths, "--map", "voffset=CH1,vbias=CH2")
    assert found["ranges_volts"] == {"voffset": [0, 10], "vbias": [0, 18]}
    assert found["rules"]["vbias_delay"]["verdict"] == "passed"


def test_codes_that_nothing_marks_pass_no_rule(report, tmp_path):
    volts = {rail: (128 + 5 * values).round() for rail, values in cycle(times()).items()}
    found = report(write(tmp_path / "codes.csv", times(), volts))
    assert len(found["doubts"]) == 5
    assert "passed" not in {rule["verdict"] for rule in found["rules"].values()}


@pytest.mark.parametrize("unit", ["s", "ns"])
def test_a_span_that_is_no_power_cycle_does_not_pass(unit, run, saved):
    outcome = run(saved(CLEAN.replace("(ms)", f"({unit})")))
    assert outcome.exit_code and "\n0 passed" in outcome.stdout
    assert "cannot show a power cycle" in outcome.stdout


def test_rails_that_never_switch_do_not_pass(run, saved):
    outcome = run(saved(lines(TITLE, *ROWS[450:550])))
    assert (outcome.exit_code, "no rail comes up" in outcome.stderr) == (2, True)


def test_falling_times_with_no_counter_pass_only_when_explained(report, saved):
    path = saved(lines(TITLE, *("-" + row for row in ROWS)))
    assert "--countdown" in report(path)["doubts"][0]
    assert report(path, "--countdown")["rules"] == report(saved(CLEAN, "clean.csv"))["rules"]


def test_a_sample_rate_stands_in_for_times(report, saved):
    path = saved(lines(*(line.partition(",")[2] for line in [TITLE, *ROWS])))
    assert figures(report(path, "--sample-rate", "50e3")) == margins(report(saved(CLEAN)))


def test_labels_count_where_only_some_channels_have_one(report, saved):
    path = saved(lines("Label,VDD,,,VBIAS", "TIME,CH1,CH2,CH3,CH4,CH5", *ROWS))
    assert report(path)["channels"] == {"vdd": "CH1", "vbias": "CH4"}


def test_line_numbers_count_sigroks_echoes(run, saved):
    head = "; CSV generated by libsigrok 0.5.2\n; Channels (1/1): vdd\n; Samplerate: 1 MHz\n"
    text = head + "vdd: 1.80 V DC\n" * 2000 + "V DC\n1.8\n1.8\nbad\n1.8\n"
    assert "line 2007: 'bad'" in run(saved(text)).stderr


def test_sigroks_rounded_period_is_not_believed(report, saved):
    head = "; CSV generated by libsigrok 0.5.2\n; Channels (1/1): vdd\n; Samplerate: 400 kHz\n"
    path = saved(head + "microseconds,V DC\n2,1.8\n4,1.81\n6,1.79\n")
    assert report(path)["sample_interval_s"] == pytest.approx(2.5e-6)


@pytest.mark.parametrize("mark", ["∞", "-Infinity", "9.9E+37"])
def test_samples_off_the_screen_pass_no_limit(mark, report, saved):
    rules = report(saved(changed(500, f"10.00,1.8,1.8,10,{mark},-14")))["rules"]
    assert rules["vbias_absolute"]["verdict"] == "not_judgeable"
    assert rules["vbias_delay"]["verdict"] == rules["vdd_absolute"]["verdict"] == "passed"


def test_a_channel_with_no_values_is_missing(report, saved):
    path = saved(lines(TITLE, *(row.rpartition(",")[0] + ",nan" for row in ROWS)))
    assert report(path)["rules"]["vreset_absolute"]["detail"] == "vreset is not in the capture"


def test_files_of_different_acquisitions_are_refused(run, tmp_path):
    volts = cycle(times())
    first = write(tmp_path / "a.csv", times(), {"vdd": volts["vdd"]})
    second = write(tmp_path / "b.csv", times() + 1e-3, {"vbias": volts["vbias"]})
    assert "have different times" in run(first, second).stderr


def test_a_pipe_can_be_read(report, tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    writer = threading.Thread(target=pipe.write_text, args=[CLEAN], daemon=True)
    writer.start()
    assert report(pipe)["samples"] == 1000
    writer.join()


CELLS = st.sampled_from(
    [
        *("", "0", "1.8", "-1,5", "1e999", "1e308", "nan", "∞", '"', "#", "\t", "X", "(ms)"),
        *("time", "vdd", "vddi", "Second", "Volt", "Record Length", "Source", "Data:", "Label"),
        *("Increment", "tInc=0", "; Samplerate: 0 Hz"),
    ]
)


@settings(max_examples=300, suppress_health_check=list(HealthCheck))
@given(
    st.lists(st.lists(CELLS, max_size=6), max_size=8),
    st.sampled_from(",; \t"),
    st.sampled_from(["", "time,vdd,vddi\n", "time;vdd\n0;1\n"]),
)
def test_no_file_brings_a_traceback(run, saved, rows, separator, start):
    path = saved(start + "\n".join(map(separator.join, rows)))
    assert run(path, "--json").exit_code in (0, 1, 2)


def untimed(*settings):
    return lines(*settings, *(row.partition(",")[2] for row in (TITLE, *ROWS)))


@pytest.mark.parametrize(
    "setting",
    [
        "Sample Rate,50,kHz",
        "Sample Rate (kSa/s),50",
        "Sample Interval,0.02,ms",
        "Sample Interval (µs),20",
        "Sampling interval: 20 usec",
    ],
)
def test_the_unit_of_an_interval_or_rate_may_stand_apart(setting, report, saved):
    assert report(saved(untimed(setting)))["sample_interval_s"] == pytest.approx(2e-5)


def test_an_interval_that_may_be_in_either_of_two_units_is_refused(run, saved):
    outcome = run(saved(untimed("Horizontal Units,ms", "Sample Interval,0.002")))
    assert (outcome.exit_code, "in seconds or in ms" in outcome.stderr) == (2, True)
