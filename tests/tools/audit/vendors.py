"""One capture as each make of scope saves it: four channels, from −1 ms, 20 µs apart.

Each writer returns the text of its file or files, and the names it gives the channels.
"""

START_S, STEP_S = -1e-3, 2e-5
CH = ["CH1", "CH2", "CH3", "CH4"]


def _rows(times_s, columns, form, separator=",", end=""):
    return [
        separator.join([form(index, time_s), *(f"{v:.4e}" for v in volts)]) + end
        for index, (time_s, *volts) in enumerate(zip(times_s, *columns, strict=True))
    ]


def _seconds(_, time_s):
    return f"{time_s:.6e}"


def _volts_only(columns, end=""):
    return [",".join(f"{v:.4e}" for v in volts) + end for volts in zip(*columns, strict=True)]


def tektronix_mdo(times_s, columns):
    head = ["Model,MDO3014", "Firmware Version,1.20", "", "Waveform Type,ANALOG,,,"]
    head += ["Horizontal Units,s,,,", "Sample Interval,2e-05,,,", "Record Length,1000,,,"]
    head += ["Probe Attenuation,10,10,10,10", "Vertical Units,V,V,V,V", "Vertical Offset,0,0,0,0"]
    head += [",,,,", "Label,,,,", "TIME,CH1,CH2,CH3,CH4"]
    return [[*head, *_rows(times_s, columns, _seconds), ""]], CH


def tektronix_mso5(times_s, columns):
    def each(key, values):
        return ",,".join(f"{key},{value}" for value in values)

    head = ["Model,MSO54", each("Channel", CH), each("Sample Interval", ["2.0e-05"] * 4)]
    head += [each("Vertical Units", "VVVV"), "", "Labels,,,,", "TIME,CH1,CH2,CH3,CH4"]
    return [head + _rows(times_s, columns, _seconds)], CH


def tektronix_tds(times_s, columns):
    """A file for each channel, with the settings beside the first samples."""
    files = []
    for name, volts in zip(CH, columns, strict=True):
        side = ["Record Length,1.000000e+03,", "Sample Interval,2.000000e-05,"]
        side += ["Trigger Point,5.0e+01,", ",,", ",,", ",,", f"Source,{name},", "Vertical Units,V,"]
        side += ["Horizontal Units,s,", "Pt Fmt,Y,", "Model Number,TDS2024C,"]
        side += [",,"] * (len(volts) - len(side))
        rows = zip(side, times_s, volts, strict=True)
        files.append([f"{cells},  {t:.12f},  {v:9.5f}," for cells, t, v in rows])
    return files, CH


def tektronix_tbs(times_s, columns):
    """The same, side by side in one file."""
    files, names = tektronix_tds(times_s, columns)
    return [[",".join(lines) for lines in zip(*files, strict=True)]], names


def rigol_sequence(times_s, columns):
    head = ["X,CH1,CH2,CH3,CH4,Start,Increment,"]
    head += [f"Sequence,Volt,Volt,Volt,Volt,{START_S - 22 * STEP_S:e},{STEP_S:e}"]
    return [head + _rows(times_s, columns, lambda index, _: str(index + 22), end=",")], CH


def rigol_seconds(times_s, columns):
    head = [",CH1,CH2,CH3,CH4", "Second,Volt,Volt,Volt,Volt"]
    return [head + _rows(times_s, columns, _seconds, end=", ")], CH


def rigol_pairs(times_s, columns):
    head = [",".join(f"X({name}),{name}" for name in CH) + ",", "Second,Volt," * 4]
    pairs = [_rows(times_s, [volts], _seconds, end=",") for volts in columns]
    return [head + ["".join(row) for row in zip(*pairs, strict=True)]], CH


def rigol_dho_screen(times_s, columns):
    return [["Time(s),CH1V,CH2V,CH3V,CH4V", *_rows(times_s, columns, _seconds)]], CH


def rigol_dho_memory(times_s, columns):
    head = f"CH1V,CH2V,CH3V,CH4V,t0 ={START_S:e}, tInc = {STEP_S:e},"
    return [[head, *_volts_only(columns, end=",,")]], CH


def keysight_infiniivision(times_s, columns):
    head = ["x-axis,1,2,3,4", "second,Volt,Volt,Volt,Volt", "-1.020E-03,,,,"]
    rows = [row.upper() for row in _rows(times_s, columns, lambda _, t: f"{t * 1e3:+.3f}E-03")]
    return [head + rows], CH


def _infiniium_head():
    settings = {"Revision": 0, "Type": "interpolation", "Start": 0, "Points": 1000}
    settings |= {"XInc": STEP_S, "XOrg": START_S, "XUnits": "second", "YUnits": "Volt"}
    lines = [f"{key}:" + f",{value}" * 4 for key, value in settings.items()]
    return [",Channel 1,Channel 2,Channel 3,Channel 4", *lines, "Min Bandwidth:,0,0,0,0", "Data:"]


def keysight_infiniium(times_s, columns):
    return [_infiniium_head() + _rows(times_s, columns, _seconds)], CH


def keysight_infiniium_y_values(times_s, columns):
    return [_infiniium_head() + _volts_only(columns)], CH


def siglent(times_s, columns):
    def each(value):
        return " ".join(f"{name}:{value}" for name in CH)

    head = ["Record Length,Analog:1000", f"Sample Interval,{each('2.000000E-05')}"]
    # The horizontal unit is that of the screen. The column is in seconds.
    head += [f"Vertical Units,{each('V')}", "Horizontal Units,ms", "Model Number,SDS1104X-E"]
    head += ["Source,CH1,CH2,CH3,CH4", "Second,Volt,Volt,Volt,Volt"]
    return [head + _rows(times_s, columns, _seconds)], CH


def siglent_hd(times_s, columns):
    head = ["Record Length,Analog:1000", "Sample Interval,2.000000E-05", "Vertical Units,V,"]
    head += ["Horizontal Units,s", "Model,SDS824X HD"]
    return [
        [*head, f"Source,C{number}", "Second,Value", *_rows(times_s, [volts], _seconds)]
        for number, volts in enumerate(columns, 1)
    ], CH


def saleae(times_s, columns):
    names = [f"Channel {number}" for number in range(4)]
    rows = _rows(times_s, columns, lambda _, t: f"{t:.9f}")
    return [["Time [s]," + ",".join(names), *rows]], names


def saleae_logic_1(times_s, columns):
    names = ["Channel 0", "Channel 1", "Channel 2", "Channel 3"]
    rows = _rows(times_s, columns, lambda _, t: f"{t:.15f}", separator=", ")
    return [["Time[s], " + ", ".join(names), *rows]], ["0", "1", "2", "3"]


def picoscope(times_s, columns):
    head = ["Time,Channel A,Channel B,Channel C,Channel D", "(ms),(mV),(V),(V),(V)", ""]
    columns = [columns[0] * 1e3, *columns[1:]]
    return [head + _rows(times_s, columns, lambda _, t: f"{t * 1e3:.8f}")], list("ABCD")


def picoscope_german(times_s, columns):
    head = ["Zeit;Kanal A;Kanal B;Kanal C;Kanal D", "(µs);(V);(V);(V);(V)", ""]
    rows = _rows(times_s, columns, lambda _, t: f"{t * 1e6:.3f}", separator=";")
    return [head + [row.replace(".", ",") for row in rows]], list("ABCD")


def _sigrok_head():
    return [
        "; CSV generated by libsigrok 0.5.2",
        "; from Session-emulating driver on Sun Dec 20 07:45:46 2026",
        "; Channels (4/4): A0, A1, A2, A3",
        "; Samplerate: 50 kHz",
    ], ["A0", "A1", "A2", "A3"]


def sigrok(times_s, columns):
    head, names = _sigrok_head()
    return [[*head, "V DC,V DC,V DC,V DC", *_volts_only(columns)]], names


def sigrok_cli(times_s, columns):
    """Version 0.7.2 echoes samples before each batch of rows."""
    (lines,), names = sigrok(times_s, columns)
    echoes = [f"A0: {volts:.2f} V DC" for volts in columns[1]] * 2
    return [[*lines[:4], *echoes, *lines[4:500], *echoes, *lines[500:]]], names


def sigrok_with_time(times_s, columns):
    """The column counts microseconds, and does not say so."""
    head, names = _sigrok_head()
    rows = _rows(times_s, columns, lambda index, _: str(20 * (index + 1)))
    return [[*head, "Time,A0,A1,A2,A3", *rows]], names


def rigol_ds1000e(times_s, columns):
    head = ["Time," + "".join(f"X({name})," for name in CH), "Second,Volt,Volt,Volt,Volt,"]
    return [head + _rows(times_s, columns, _seconds, end=",")], CH


def owon_vds(times_s, columns):
    head = "#,Time(ms)," + ",".join(f"{name}(mV)" for name in CH)
    millivolts = [volts * 1e3 for volts in columns]
    return [[head, *_rows(times_s, millivolts, lambda n, t: f"{n},{-t * 1e3:.7f}")]], CH


def owon_hds(times_s, columns):
    head = ["Channel\t\t  :," + ",".join(CH), "Probe attenuation\t  :" + ",10X" * 4]
    head += ["Voltage per ADC value:" + ",20.00mV" * 4, "Time interval\t  :" + ",20.00uS" * 4, ""]
    head += ["index," + ",".join(f"{name}_Voltage(mV)" for name in CH)]
    return [head + _rows(times_s, [v * 1e3 for v in columns], lambda n, _: str(n + 1))], CH


def lecroy(times_s, columns):
    head = ["LECROYHDO4104,7,Waveform", "Segments,1,SegmentSize,1000"]
    head += ["Segment,TrigTime,TimeSinceSegment1", "#1,02-Feb-2026 10:00:00,0", "Time,Ampl"]
    return {
        f"C{number}--run--00007.csv": head + _rows(times_s, [volts], _seconds)
        for number, volts in enumerate(columns, 1)
    }, CH


def rohde_schwarz(times_s, columns):
    return [["in s,C1 in V,C2 in V,C3 in V,C4 in V", *_rows(times_s, columns, _seconds)]], CH


def _yokogawa_head():
    settings = {"BlockNumber": 1, "BlockSize": 1000, "VUnit": '"V  "', "SampleRate": 50000.0}
    settings |= {"HResolution": STEP_S, "HOffset": START_S, "HUnit": '"s"', "DisplayPointNo.": 1}
    settings |= {"Date": '"2026/02/02"', "Time": '"10:00:00.1008"'}
    head = ['"Header Size",15', '"Model Name","DLM3000"', '"TraceName",' + ",".join(CH)]
    return [*head, *(f'"{key}"' + f",{value}" * 4 + "," for key, value in settings.items()), ""]


def yokogawa(times_s, columns):
    return [_yokogawa_head() + _rows(times_s, columns, lambda *_: " ", end=",")], CH


def yokogawa_with_times(times_s, columns):
    return [_yokogawa_head() + _rows(times_s, columns, _seconds, end=",")], CH


def gw_instek_detail(times_s, columns):
    head = ["Format,1.0B,", "Memory Length,1000," * 4, "".join(f"Source,{n}," for n in CH)]
    settings = ("Vertical Units,V,", "Label,,", "Vertical Scale,5.0e+00,", "Horizontal Units,S,")
    settings += ("Sampling Period,2.0e-05,", "Mode,Detail,", "Waveform Data,,")
    pairs = [_rows(times_s, [volts], _seconds, end=",") for volts in columns]
    return [head + [s * 4 for s in settings] + ["".join(r) for r in zip(*pairs, strict=True)]], CH


def hantek(times_s, columns):
    head = ["#timebase=2000000000(ps)", ",#voltbase=5000000(uV)", "#size=1000"]
    return {
        f"WaveData_ch{number}.csv": head + _rows(times_s, [volts * 1e3], _seconds)
        for number, volts in enumerate(columns, 1)
    }, CH


def digilent(times_s, columns):
    head = ["#Digilent WaveForms Oscilloscope Acquisition", "#Sample rate: 50000Hz"]
    head += ["#Channel 1: Range: 500 mV/div Offset: 0 V", ""]
    head += ["Time (s)," + ",".join(f"Channel {number} (V)" for number in "1234")]
    return [head + _rows(times_s, columns, _seconds)], CH


def ltspice(times_s, columns):
    head = ["time\tV(a)\tV(x1:b)\tV(n003)\tV(d)", "Step Information: C=1u  (Run: 1/1)"]
    return [head + _rows(times_s, columns, _seconds, "\t")], ["a", "b", "n003", "V(d)"]


def ngspice_print(times_s, columns):
    titles = ["Index   time            v(a)            v(b)     v(c)     v(d)", "-" * 80]
    rows = _rows(times_s, columns, lambda n, t: f"{n}\t{t:e}", "\t", end="\t")
    head = ["      power-up", "   Transient Analysis  Mon Feb  2 10:00:00  2026", "-" * 80]
    return [[*head, *titles, *rows[:55], "\f", *titles, *rows[55:]]], list("abcd")


def ngspice_wrdata(times_s, columns):
    pairs = [_rows(times_s, [volts], _seconds, "  ", end=" ") for volts in columns]
    head = "".join(f" time    v({name})   " for name in "abcd")
    return [[head, *(" ".join(row) for row in zip(*pairs, strict=True))]], list("abcd")


def counter_and_time_with_no_heading(times_s, columns):
    rows = _rows(times_s, columns, lambda index, time_s: f"{index},{time_s:e}")
    return [rows], ["column 3", "column 4", "column 5", "column 6"]


def a_row_for_each_setting(times_s, columns):
    head = ["Name," + ",".join(CH), "Unit,V,mV,V,V", "Probe,10X,10X,10X,10X"]
    return [head + _rows(times_s, [columns[0], columns[1] * 1e3, *columns[2:]], _seconds)], CH


def hantek_over_scpi(times_s, columns):
    """The codes follow the volts."""
    head = ",".join(["nr", "time", *CH, *(f"{name}s" for name in CH)]).lower()
    codes = [(volts * 5).round() for volts in columns]
    return [[head, *_rows(times_s, [*columns, *codes], lambda n, t: f"{n},{t:e}")]], CH


def cadence(times_s, columns):
    head = ",".join(f"/I0/{name} X,/I0/{name} Y" for name in "abcd")
    pairs = [_rows(times_s, [volts], _seconds) for volts in columns]
    return [[head, *(",".join(row) for row in zip(*pairs, strict=True))]], list("abcd")


def no_heading(times_s, columns):
    rows = _rows(times_s, columns, _seconds, separator="  ")
    return [rows], ["column 2", "column 3", "column 4", "column 5"]


WRITERS = [value for name, value in list(vars().items()) if callable(value) and name[0] != "_"]
