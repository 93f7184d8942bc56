# ruff: noqa: RUF001
"""One known drive, in the layouts and words of many loggers."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from takeio.errors import FileError
from tests.synthetic.dialects import DIALECTS
from tests.synthetic.logs import RPM, THROTTLE, TIME_S, assert_drive, log, read

LAYOUTS = {
    "a coarse and a fine clock": (
        "GPS Time, Device Time,0-100kph Time(s),Engine RPM(rpm),Throttle Position(Manifold)(%)",
        "{when:%a %b %d %H:%M:%S GMT+01:00 %Y},{when:%d-%b-%Y %H:%M:%S}.{milli},-,{rpm},{pct}",
    ),
    "titles and a row of units": (
        "Venue,Hill\nTime,3:42 PM\nRPM limit,7000\n\nTime,Lap time,n,TPS\ns,s,1/min,%\n",
        "{s},{lap},{rpm},{pct}",
    ),
    "rows of units and sources": (
        "timestamp,elapsed_time,rpm,accelerator_pos,throttle_pos\nunix time,s,rpm,%,%\n,,obd,obd,obd",
        "{unix},{s},{rpm},{pct},{other_pct}",
    ),
    "names below their units": (
        'Stamp, nmot , pedal\nsec.ms , rpm , %\n"TIME","EngineSpeed","Pedal"',
        "{s:9.3f}, {rpm} , {pct}",
    ),
    "a time for each group": (
        ",Group A,,Group B,,\n,,Coolant,,Engine speed,Throttle\n,TIME,,TIME,(Idle: 700-900),angle\n"
        "Marker,STAMP,°C,STAMP, /min, %",
        ",{lap},80,{s},{rpm},{pct}",
    ),
    "a time after each channel": ("RPM;Time;Speed;Time;TPS;Time", "{rpm};{s};3;{lap};{pct};{s}"),
    "a time named for its channel": ("Speed time;Speed;RPM time;RPM;TPS", "{s};3;{s};{rpm};{pct}"),
    "sections and spaces": (
        "[header]\ntime\nrpm\n\n[column names]\nsats time rpm throttle\n\n[data]",
        "008 {when:%H%M%S}.{milli} {rpm:+.6E} {pct}",
    ),
    "a list of channels": (
        "Channel : RPM\nType : EngineSpeed\nChannel : Throttle Position\nType : Percentage\nLog : 1",
        "{when:%H:%M:%S}.{milli},{rpm},{pct}0",
    ),
    "aligned columns": ("Time   Engine RPM   Throttle", "{s:6}   {rpm:6}   {pct:6}"),
    "values lined up by tabs": ("Time\tSpeed\tRPM\tTPS", "{s}\t\t{half}\t\t{rpm}\t\t{pct}"),
    "names lined up by tabs": ("Time\t\tRPM\tSpeed\tTPS", "{s}\t{rpm}\t{half}\t{pct}"),
    "tabs around an empty column": ("Time\tNote\tRPM\tTPS", "{s}\t\t{rpm}\t{pct}\t"),
    "units in the cells": ("Time;Engine;Throttle", "{ms} ms;{rpm}/min;{pct},0%"),
    "grouped milliseconds": ("Time (ms);AFR;RPM;TPS", "{ms:,};14,7;{rpm};{pct}"),
    "commas in names": ("Time,Speed, GPS,RPM,Throttle", "{s},3,{rpm},{pct}"),
    "commas in brackets": ("Time,Trim (bank 1,short),RPM,Throttle", "{s},3,{rpm},{pct}"),
    "rows quoted whole": ('"Time,RPM,TPS"', '"{s},{rpm},{pct}"'),
    "a table of laps first": (
        "Lap,Time,RPM\n1,1:02.3,5000\n2,1:01.9,5100\n\nTime,RPM,TPS",
        "{s},{rpm},{pct}",
    ),
    "a row for each channel": ("Time,RPM,TPS", "{s},{rpm},\n{s},,{pct}"),
    "long": (
        '"SECONDS";"PID";"VALUE";"UNITS";',
        '"{s}";"Engine RPM x1000";"{krpm:.1f}";"rpm";\n"{s}";"Engine RPM";"{rpm}";"rpm";\n'
        '"{s}";"Throttle position";"{pct}";"%";',
    ),
    "long, in German": ("Zeit;Kanal;Wert;Einheit", "{s};Motordrehzahl;{rpm};1/min\n{s};Gaspedal;{pct};%"),
    "long, with numbered channels": ("time,signal_id,type,value", "{unix},1,RPM,{rpm}\n{unix},2,TPS,{byte}"),
    "long, with units in the values": (
        "time,command,response",
        "{s},RPM,{rpm} revolutions_per_minute\n{s},THROTTLE_POS,{pct} percent",
    ),
}


@pytest.mark.parametrize(("header", "row"), LAYOUTS.values(), ids=LAYOUTS)
def test_each_layout_gives_the_drive(tmp_path, header, row):
    assert_drive(read(tmp_path, log(header, row)))


@pytest.mark.parametrize(
    ("name", "cell"),
    [
        *((name, "{rpm}") for name in ("EngSpd", "engine/rpm", "R.P.M.", "CAS-RPM", "0C Engine RPM", "Tach")),
        *((name, "{rpm}") for name in ("Régime moteur", "Giri motore", "Motortoerental", "n (min⁻¹)")),
        ("RPM x1000", "{krpm}"),
        ("RPM (x1000)", "{rpm}"),
        ("Engine speed (rad/s)", "{radians}"),
        ("RPM", "{rpm:,}"),
    ],
)
def test_the_engine_speed_is_known_by_its_name_and_unit(tmp_path, name, cell):
    assert_drive(read(tmp_path, log(f"Time;Speed;{name}", "{s};{half};" + cell)), None)


@pytest.mark.parametrize("case", [str, str.upper, str.lower])
@pytest.mark.parametrize(
    "header", ["TimeMs,DesEngSpd,EngSpd,AccelPedPos", "TimeMs,EngSpdTgt,EngineSpd,ThrPos"]
)
def test_words_that_run_together_are_known_in_any_case(tmp_path, header, case):
    assert_drive(read(tmp_path, log(case(header), "{ms},{half},{rpm},{pct}")))


@pytest.mark.parametrize(
    "rival",
    ["Target RPM", "Turbo speed (rpm)", "Input shaft RPM", "Motor RPM", "Solldrehzahl", "RPM (rpm/s)"],
)
def test_another_speed_is_ignored(tmp_path, rival):
    assert_drive(read(tmp_path, log(f"Time,{rival},RPM", "{s},{half},{rpm}")), None)


@pytest.mark.parametrize(
    ("header", "code_page"),
    [
        ("Время;Обороты двигателя;Положение дросселя", "cp1251"),
        ("Čas;Otáčky motoru;Škrticí klapka", "cp1250"),
        ("Temps;Régime moteur;Pédale d'accélérateur", "cp1252"),
        ("時間;引擎轉速;節氣門位置", "cp950"),
        ("Süre;Motor devri;Gaz pedalı", "cp1254"),
        ("時間;エンジン回転数;スロットル開度", "cp932"),
        ("时间;发动机转速;节气门位置", "gbk"),
        ("시간;엔진 회전수;스로틀 위치", "cp949"),
    ],
)
def test_other_languages_are_read_in_unicode_and_in_their_code_page(tmp_path, header, code_page):
    for encoding in ("utf-8", "utf-16", code_page):
        assert_drive(read(tmp_path, log(header, "{s};{rpm};{pct}").encode(encoding)))


def test_names_in_a_code_page_of_dos_are_refused_with_the_cure(tmp_path):
    with pytest.raises(FileError, match="in UTF-8"):
        read(tmp_path, log("Время;Обороты двигателя", "{s};{rpm}").encode("cp866"))


def test_the_code_page_of_other_channels_does_not_matter(tmp_path):
    assert_drive(read(tmp_path, log("Time;Масло;RPM;TPS", "{s};80;{rpm};{pct}").encode("cp866")))
    assert_drive(read(tmp_path, log("Zeit;Kühler (°C);RPM", "{s};80;{rpm}").encode("cp1252")), None)


@pytest.mark.parametrize(
    ("names", "cells"),
    [
        ("Throttle", "{share}"),
        ("Throttle", "{byte}"),
        ("TPS (Main)", "{pct}"),
        ("Throttle (%),Accelerator pedal (%)", "{other_pct},{pct}"),
        ("Accelerator pedal (%),Throttle (%)", "0,{pct}"),
        ("Brake pedal (%),Commanded throttle (%),Throttle (V),TPS", "{other_pct},{other_pct},{krpm},{pct}"),
    ],
)
def test_the_throttle_is_the_pedal_if_that_moves(tmp_path, names, cells):
    assert_drive(read(tmp_path, log(f"Time,RPM,{names}", "{s},{rpm}," + cells)))


@pytest.mark.slow
@settings(max_examples=30)
@given(DIALECTS, st.sampled_from([("Time (s)", 1), ("Time (ms)", 1000)]), st.permutations(range(4)))
def test_a_wide_log_in_any_dialect_gives_the_drive(tmp_path_factory, dialect, clock, order):
    name, per_second = clock
    times = [round(each * per_second, 1 if per_second == 1 else None) for each in (TIME_S + 987).tolist()]
    columns = [
        [name, *times],
        ["Engine RPM", *RPM.astype(int).tolist()],
        ["Throttle (%)", *(100 * THROTTLE).round(1).tolist()],
        ["Kühlmittel (°C)", *[80.5] * len(RPM)],
    ]
    content = dialect.saved(list(zip(*(columns[at] for at in order), strict=True)))
    assert_drive(read(tmp_path_factory.getbasetemp(), content))


@pytest.mark.slow
@settings(max_examples=30)
@given(DIALECTS, st.permutations(range(4)))
def test_a_long_log_in_any_dialect_gives_the_drive(tmp_path_factory, dialect, order):
    rows = [["Seconds", "Channel", "Value", "Unit"]]
    for time_s, rpm, throttle in zip(TIME_S.round(1).tolist(), RPM.tolist(), THROTTLE.tolist(), strict=True):
        rows += [
            [time_s, "Régime moteur", round(rpm), "tr/min"],
            [time_s, "Pédale", round(100 * throttle, 1), "%"],
            [time_s, "Température", 80.5, "°C"],
        ]
    content = dialect.saved([[row[at] for at in order] for row in rows])
    assert_drive(read(tmp_path_factory.getbasetemp(), content))
