"""Tables whose header, times or bookkeeping can be told only by what their cells hold."""

import json
import random

import numpy as np
import pytest

from detector import Model
from streams.errors import InputError
from streams.recordings import opening
from tests.streams.test_exports import AT, ROWS, TIMES, A, B, objects, read, text  # noqa: F401

# ruff: noqa: F811
# fmt: off
STAMPS = {
    "a short dotted date": ("Datum;Zeit", "{t:%d.%m.%y;%H:%M}"),
    "a short dotted date and a dotted clock": ("x;y", "{t:%d.%m.%y;%H.%M.%S}"),
    "a short date, year first": ("x;y", "{t:%y.%m.%d;%H:%M}"),
    "an offset and a city": ("x", "{t:%FT%T}+00:00 Reykjavik"),
    "an offset and a zone in brackets": ("x", "{t:%FT%T}Z[Africa/Abidjan]"),
    "an offset and its letters": ("x", "{t:%F %T} +0000 UTC"),
    "a zone's name alone": ("x", "{t:%F %T} Africa/Abidjan"),
    "JavaScript's": ("x", "{t:%a %b %d %Y %T} GMT+0000 (Greenwich Mean Time)"),
    "C's": ("x", "{t:%a %b %d %T %Y}"),
    "an unpadded clock": ("x;y", "{t.day}.{t.month}.{t.year};{t.hour}:{t.minute}:0.0"),
    "milliseconds after a colon": ("x", "{t:%F %T}:000"),
}
TABLES = {name: text(f"{head};a;b", row + ";{a};{b}") for name, (head, row) in STAMPS.items()} | {
    "a or p for the half of the day": text("x\ty\ta\tb", "{t:%m/%d/%y\t%I:%M %p}\t{a}\t{b}").replace("M\t", "\t").lower(),
    "a title of pairs": text("plant,Barn,kind,Daily,by,Ann\n,,,,,\ntime,a,b,,,", "{t},{a},{b},,,"),
    "a title right above short names": text("plant,Barn,kind\ntime,a,b", "{t},{a},{b}"),
    "white space and decimal commas": text("time cpu a b", "{t} all {a} {b}").replace(".", ","),
    "units that few know": text("time,a,b\ns,Stk,kg/h", "{t},{a},{b}"),
    "many empty rows first": text("time;a;b" + "\n;;" * 1500, "{t};{a};{b}"),
    "labels before the time": text("where;x;time;a;b", "2210;10.5;{t};{a};{b}"),
    "labels after it": text("time,site_no,a,b,Latitude", "{t},7,{a},{b},0"),
    "a signal's strength": text("time,a,b,RSSI_dbm", "{t},{a},{b},-7{i}"),
    "an uptime under any name": text("time,a,on for,b", "{t},{a},{i}0,{b}"),
    "a device's clock": text("time,a,b,rtc", "{t},{a},{b},{s}123"),
    "a row number that comes last": text("time,a,b,lfd", "{t},{a},{b},{i}"),
    "a header that starts with a time": text("Linux (box)\n\n2026-05-13 21:50:00  CPU  a  b", "{t}  all  {a}  {b}", ROWS[:12])
    + text("\n2026-05-13 23:50:00  CPU  a  b", "{t}  all  {a}  {b}", ROWS[12:], "Average:  all  1  2\n"),
}
NAMES = {
    "over two rows": ("\tTemp\tHi\nTime\tOut\tOut", "Temp Out|Hi Out"),
    "under merged cells": ("\tPump\t\tFan\t\ntime\tV in\tV out\tV in\tV out", "Pump V in|Pump V out|Fan V in|Fan V out"),
    "like units, below a title": ("plant\tBarn\tDaily\nTime\tV\tA", "V|A"),
    "twins above their units": ("time\tTemp\tTemp\ns\t°C\t°F", "Temp|Temp (3)"),
}
# fmt: on


@pytest.mark.parametrize("form", TABLES)
def test_two_channels_and_their_times(read, form):
    (block,) = read(TABLES[form]).values()
    assert (block.channels, block.times.tolist()) == (("a", "b"), TIMES)
    assert (block.values.T.tolist(), read.notes.doubts) == ([A, B], [])


@pytest.mark.parametrize("form", NAMES)
def test_names_in_several_rows(read, form):
    head, names = NAMES[form]
    row = "{t}" + "\t{a}\t{b}" * (len(names.split("|")) // 2)
    assert read(text(head, row))["rec"].channels == tuple(names.split("|"))


def test_dotted_dates_alone_and_dotted_clocks_alone(read):
    days = "Zeit;a\n" + "".join(f"{day:02}.03.25;{A[day]}\n" for day in range(1, 20))
    clock = "Zeit;a\n" + "".join(f"10.03.{second:02};{A[second]}\n" for second in range(1, 20))
    assert [set(np.diff(read(each)["rec"].times)) for each in (days, clock)] == [{86_400}, {1}]


def test_milliseconds_after_a_colon_need_no_padding_and_may_be_hundredths(read):
    def clock(*parts):
        return "time;a\n" + "".join(f"9:0:{n}:{part};{A[n]}\n" for n, part in enumerate(parts * 3))

    times = read(clock(7, 74, 740))["rec"].times[:3] - 9 * 3600
    assert (times.round(3).tolist(), read.notes.doubts) == ([0.007, 1.074, 2.74], [])
    read(clock(25, 50, 75))
    assert "hundredths" in read.notes.doubts[0]


def test_a_reading_that_stands_still_or_a_place_that_moves_is_a_channel(read):
    content = text("time,a,rain,lat,hours", "{t},{a},0,{b},{t.day}.5")
    assert read(content)["rec"].channels == ("a", "rain", "lat", "hours")


def test_twins_keep_their_places_when_their_header_comes_again(read):
    content = text("time,x,x", "{t},{a},{b}", ROWS[:12]) + text(
        "x,x,time", "{a},{b},{t}", ROWS[12:]
    )
    assert read(content + "time,x,x\n")["rec"].values.T.tolist() == [A, B]


def test_an_empty_first_column_and_decimal_commas(read):
    head = (
        "Channels\t2\t\t\nTime\t09:51:40,7\t09:51:40,7\t\nX_Value\tForce (N)\tTravel (mm)\tComment"
    )
    block = read(head + text("", "\t{a}\t{b}").replace(".", ","))["rec"]
    assert (block.channels, block.values.T.tolist()) == (("Force (N)", "Travel (mm)"), [A, B])


def test_a_first_row_unlike_the_rest_is_doubted(read):
    rows = (f"74\t{n // 60 * 100 + n % 60}\t{A[n % 24]}\t12\n" for n in range(1, 200))
    content = "90001\t2024\t1000\t0\n" + "".join(rows)
    block = read(content)["rec"]
    assert (block.channels, np.diff(block.times).tolist()) == (("column 3", "column 4"), [60] * 198)
    assert "--header yes" in read.notes.doubts[0]
    assert len(read(content, header="no")["rec"].values) == 200
    assert "1000" in read(content, header="yes")["rec"].channels


def days(names, before="Date", row="2026-05-{day:02}"):
    values = np.random.default_rng(0).normal(5, 1, (15, len(names))).round(2)
    lines = (";".join([row.format(day=13 + n), *map(str, v)]) for n, v in enumerate(values))
    return "\n".join([";".join([before, *names]), *lines]), values.ravel().tolist()


@pytest.mark.parametrize(
    ("names", "first"),
    [
        ([f"{h:02}:00-{(h + 1) % 24:02}:00" for h in range(24)], 0),
        ([f"{h % 24}:00" for h in range(1, 25)], 3600),
        ([f"{(h - 1) % 12 + 1}:00 {'AP'[h // 12]}M" for h in range(24)], 0),
        ([f"H{h:02}" for h in range(1, 25)], 0),
        ([f"{h:02}00" for h in range(24)], 0),
    ],
    ids=["spans", "ends", "halves", "numbered hours", "hhmm"],
)
def test_a_row_for_each_day(read, names, first):
    content, values = days(names, "Meter;Date;Total", "m1;2026-05-{day:02};9{day}.5")
    (block,) = read(content).values()
    assert block.values.ravel().tolist() == values
    assert block.times.tolist() == [TIMES[0] - 22 * 3600 + first + 3600 * n for n in range(360)]


def test_numbered_columns_may_be_the_times_of_a_day(read):
    content, values = days([f"P{n}" for n in range(1, 49)])
    assert len(read(content)["rec"].channels) == 48
    assert "--time-key 'Date,columns'" in read.notes.doubts[0]
    assert read(content, time_key="Date,columns")["rec"].values.ravel().tolist() == values
    assert (len(read(content, time_key="Date")["rec"].channels), read.notes.doubts) == (48, [])


def test_times_of_day_in_another_order(read):
    content, values = days([f"{h}:00" for h in range(23, -1, -1)])
    assert read(content)["rec"].values.ravel().tolist()[:24] == values[23::-1]
    assert len(read(days([f"{h % 24}:00" for h in range(6, 30)])[0])["rec"].channels) == 24
    assert "not by those of one day in order" in read.notes.doubts[0]


def test_a_bad_cell_in_the_first_row_changes_no_role(read):
    first = "time,a\nsoon,5.5"
    assert read(text(first, "{t},{a}"))["rec"].channels == ("a",)
    first = f"kind,x,time,a\n SDS ,n/a,{AT[0]},1.5"
    assert read(text(first, "SDS,7.5,{t},{a}", ROWS[1:]))["rec"].channels == ("a",)


def test_whole_numbers_that_may_be_a_spreadsheets_days_are_doubted(read):
    read("Time,a\n" + "".join(f"{45778 + i},{A[i]}\n" for i in ROWS))
    assert "a spreadsheet's days" in read.notes.doubts[0]


def test_a_column_of_units_scales_its_values(read):
    loads = [990 + random.Random(i).randint(0, 20) for i in ROWS]
    cells = [
        f"{load / 1000},kW" if load > 999 and i else f"{load},W" for i, load in enumerate(loads)
    ]
    rows = (f"{AT[i]},fan,{cells[i]}\n{AT[i]},air,{A[i]},°C\n" for i in ROWS)
    found = read("time,tag,value,unit\n" + "".join(rows))
    assert found["fan"].values.ravel() == pytest.approx(loads)
    assert [read.notes.units_of(name) for name in found] == [{"value": "°C"}, {"value": "W"}]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (text("AAA,host,box", "ZZZZ,T{i},{t}\nCPU,T{i},{a},{b},{a}\nMEM,T{i},{b}"), "mixes kinds"),
        (text("", "{t},CPU,{a},{b}\n{t},MEM,{b}"), "such as CPU, in a file"),
        (text("10:00:00 a b", "{t:%T} {a} {b}", tail="11:00:00 c d\n"), "line 26: a header with"),
        (json.dumps(objects(note="x" * 500)), "a JSON document above 0 MB: save it as JSON Lines"),
        (text("time,tag,value", "{t},a,{a}\n{t},b,{b}\n{t},c,{b}"), "more than 2 streams"),
    ],
    ids=lambda value: value[:12],
)
def test_a_refusal_names_its_cause(read, monkeypatch, content, cause):
    monkeypatch.setattr(opening, "MAX_DOCUMENT", 5000)
    monkeypatch.setattr(opening, "_pieces", lambda path, _: [path.read_bytes()])
    with pytest.raises(InputError, match=cause):
        read(content, max_streams=2)


def test_a_models_version_may_be_in_quotes():
    keys = {"A": [[0.5]], "C": [[1]], "Sigma_w": [[1]], "Sigma_v": [[1]]}
    assert Model.from_mapping(keys | {"version": "1"}).A.tolist() == [[0.5]]
