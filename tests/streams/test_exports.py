"""Exports of loggers, historians and web services. The forms are real, and the values our own."""

import gzip
import json
import lzma
import random
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from streams.config import Config
from streams.errors import InputError
from streams.recordings import Recording, opening, ordering

START = datetime(2026, 5, 13, 22, 0)
T = START.replace(tzinfo=UTC).timestamp()
ROWS = range(24)
AT = [START + timedelta(minutes=10 * i) for i in ROWS]
TIMES = [T + 600 * i for i in ROWS]
A = [round(random.Random(i).gauss(20, 1), 2) for i in ROWS]
B = [round(random.Random(-i - 99).gauss(60, 1), 2) for i in ROWS]
BOTH = {"a": A, "b": B}


def text(head, row, rows=ROWS, tail=""):
    return (
        head
        + "\n"
        + "".join(
            row.format(t=AT[i], i=i + 1, a=A[i], b=B[i], s=int(TIMES[i])) + "\n" for i in rows
        )
        + tail
    )


@pytest.fixture
def read(tmp_path):
    def read(content, **flags):
        (tmp_path / "rec").write_bytes(content if isinstance(content, bytes) else content.encode())
        recording = Recording(tmp_path / "rec", Config(None, flags), "rec")
        blocks, read.notes = list(recording.blocks(sort=True)), recording.notes
        return {block.stream: block for block in blocks}

    return read


def objects(key="time", stamp=lambda i: f"{AT[i]:%FT%T}Z", **more):
    return [{key: stamp(i), "a": A[i], "b": str(B[i]), **more} for i in ROWS]


# fmt: off
WIDE = {
    "year, month, day, hour, minute": text("year,month,day,hour,minute,a,b", "{t:%Y,%m,%d,%H,%M},{a},{b}"),
    "parts in another order and tongue": text("Tag;Monat;Jahr;Stunde;Minute;a;b", "{t:%d;%m;%Y;%H;%M};{a};{b}"),
    "day of the year and hhmm": text("Year,DOY,HrMn,a,b", "{t:%Y,%j,%H%M},{a},{b}"),
    "a date with hour and minute": text("Date,Hour,Minute,a,b", "{t:%F,%H,%M},{a},{b}"),
    "a date in parts with a clock": text("year,month,day,time,a,b", "{t:%Y,%m,%d,%H:%M},{a},{b}"),
    "the calendar beside the time": text("time,month,hour,a,b", "{t},{t:%m,%H},{a},{b}"),
    "a buoy, newest first": text("#YY MM DD hh mm a b\n#yr mo dy hr mn m/s hPa", "{t:%Y %m %d %H %M} {a} {b}", ROWS[::-1]),
    "dotted clock": text("Date;Time;a;b", "{t:%d/%m/%Y;%H.%M.%S};{a};{b}"),
    "dotted clock, no hint": text("Giorno;Orario;a;b", "{t:%d/%m/%Y;%H.%M.%S};{a};{b}"),
    "digits alone": text("UTC_DATE,UTC_TIME,a,b", "{t:%Y%m%d,%H%M},{a},{b}"),
    "start and end": text("TIMESTAMP_START,TIMESTAMP_END,a,b,a_QC", "{t:%Y%m%d%H%M},{t:%Y%m%d%H%M},{a},{b},0"),
    "an interval": text("period;a;b", "{t:%FT%T}/{t:%FT%T};{a};{b}"),
    "record ids and radio": text("created_at,entry_id,fwVersion,rssi,a,b", "{t} UTC,{i}7,3,-7{i},{a},{b}"),
    "a count with no such name": text("time,lfd,a,b", "{t},{i},{a},{b}"),
    "a battery and a past total": text("time,a,b,battery,Yesterday", "{t},{a},{b},9{t:%d},4.{t:%d}"),
    "R's short header": text('"date","a","b"', '"{i}","{t}",{a},{b}'),
    "a logger's four header rows": text('"TOA5","mast","CR1000",7\n"TIMESTAMP","RECORD","a","b"\n"TS","RN","m/s","%"\n"","","Avg","Smp"', '"{t}",{i},{a},{b}'),
    "settings wider than the data": text("latitude,longitude,elevation,offset,zone\n52.5,13.4,38,0,GMT\n\ntime,a,b", "{t:%FT%H:%M},{a},{b}"),
    "a long block of settings": text("".join(f"Setting {n}\t{n}\t1.5\n" for n in range(300)) + "time\ta\tb", "{t}\t{a}\t{b}"),
    "remarks below": text("Site:\tshed\n\ntime,a,b", "{t:%Y%m%d:%H%M},{a},{b}", tail="\na: warmth, in degrees\nb: damp\n" * 6),
    "milliseconds apart": text("Date,Time,Millitm,a,b", "{t:%m/%d/%Y,%T},0,{a},{b}"),
    "features": json.dumps({"features": [{"id": "x", "properties": row} for row in objects()]}),
    "rows under any key": json.dumps({"channel": {"id": 1, "latitude": "5.5"}, "feeds": objects("created_at", entry_id=3)}),
    "rows deep down, timed by no hint": json.dumps({"ok": True, "x": {"y": objects("valid")}}, indent=1),
    "parallel arrays": json.dumps({"elevation": 3.5, "units": {"a": "m"}, "hourly": {"time": [f"{t:%FT%H:%M}" for t in AT], **BOTH}}),
    "lists with names beside them": json.dumps({"columns": ["when", "a", "b"], "values": [[1000 * t, a, b] for t, a, b in zip(TIMES, A, B, strict=True)]}),
    "a matrix with its index": json.dumps({"columns": ["a", "b"], "index": [1000 * t for t in TIMES], "data": [*zip(A, B, strict=True)]}),
    "rows by their times": json.dumps({"meta": {"v": "1"}, "series": {str(t): {"a": a, "b": b} for t, a, b in zip(AT, A, B, strict=True)}}),
    "an array, timed by no hint": json.dumps(objects("stamp", TIMES.__getitem__)),
    "lines, timed by no hint": "".join(json.dumps(row) + "\n" for row in objects("valid")),
    "lines with the time in parts": text("", '{{"year": {t.year}, "month": {t.month}, "day": {t.day}, "hour": {t.hour}, "minute": {t.minute}, "a": {a}, "b": {b}}}'),
    "lines with date and time": text("", '{{"date": "{t:%F}", "time": "{t:%T}", "a": "{a} °C", "b": "{b}%"}}'),
    "Shift JIS": "".join(json.dumps(row, ensure_ascii=False) + "\n" for row in objects(note="表示")).encode("cp932"),
}
LONG = {
    "tags with a quality": (text("Timestamp,Tag Path,Value,Quality", "{t},p/a,{a},Good\n{t},p/b,{b},Good", tail=f"{AT[0]},p/c,0,Bad\n"), "p/a p/b"),
    "a panel's log": (text("VarName;TimeString;VarValue;Validity;Time_ms", "a;{t};{a};1;4{s}\nb;{t};{b};1;4{s}", tail=f"$RT_OFF$;{AT[-1]};0;2;1\n"), "a b"),
    "ids that are numbers": (text("time,sensor_id,value", "{t},101,{a}\n{t},102,{b}"), "101 102"),
    "numbers with no hint": (text("zeit;wo;wieviel", "{t};7;{a}\n{t};9;{b}"), "7 9"),
    "words with no hint, and units": (text("time,unit,what,x", "{t},°C,p,{a}\n{t},°C,q,{b}"), "p q"),
    "a historian's flags": (text("Tag,Timestamp,Value,Good,Questionable", "a,{t},{a},True,False\nb,{t},{b},True,False", tail=f"c,{AT[0]},0,False,True\n"), "a b"),
    "grouped by site": (text("# gauges\nagency_cd\tsite_no\tdatetime\tx\tx_cd\n5s\t15s\t20d\t14n\t10s", "AB\t001\t{t}\t{a}\tP") + text("", "AB\t002\t{t}\t{b}\tP"), "001 002"),
    "Prometheus": (json.dumps({"data": {"result": [{"metric": {"__name__": "t", "instance": n}, "values": [[t, str(v)] for t, v in zip(TIMES, x, strict=True)]} for n, x in BOTH.items()]}}), "rec/t/a rec/t/b"),
    "Graphite": (json.dumps([{"target": n, "datapoints": [*zip(x, TIMES, strict=True)]} for n, x in BOTH.items()]), "rec/a rec/b"),
    "a list for each": (json.dumps({n: [{"ts": 1000 * t, "value": v} for t, v in zip(TIMES, x, strict=True)] for n, x in BOTH.items()}), "rec/a rec/b"),
    "lines": (text("", '{{"time": {s}, "what": "a", "v": {a}}}\n{{"time": {s}, "what": "b", "v": {b}}}'), "rec/a rec/b"),
}
# fmt: on


@pytest.mark.parametrize("form", WIDE)
def test_one_stream(read, form):
    (block,) = read(WIDE[form]).values()
    assert (block.channels, block.times.tolist()) == (("a", "b"), TIMES)
    assert (block.values.T.tolist(), read.notes.doubts) == ([A, B], [])


@pytest.mark.parametrize("form", LONG)
def test_several_streams(read, form):
    content, names = LONG[form]
    found = {
        name: (b.times.tolist(), b.values.ravel().tolist()) for name, b in read(content).items()
    }
    assert found == dict(zip(names.split(), [(TIMES, A), (TIMES, B)], strict=True))


def test_streams_with_times_of_their_own_and_with_two_keys(read):
    staggered = text("time,what,x", "{t},p,{a}\n{t:%F %H:%M}:30,q,{b}")
    assert {name: len(block.values) for name, block in read(staggered).items()} == {
        "p": 24,
        "q": 24,
    }
    assert list(read(staggered.replace(",p,", ",1,").replace(",q,", ",2,"))) == ["1", "2"]
    crossed = text(
        "time,where,what,x", "\n".join(f"{{t}},{w},{q},{{a}}" for w in "NS" for q in "pq")
    )
    assert sorted(read(crossed)) == ["N/p", "N/q", "S/p", "S/q"]
    assert list(read(crossed, stream_key="none")) == ["rec"]


def test_a_mode_or_a_coarse_clock_makes_no_streams_but_a_doubt(read):
    rng = random.Random(0)
    modes = "time,mode,a\n" + "".join(
        f"{T + i},{['run', 'idle'][i // 40 % 2]},{rng.random()}\n" for i in range(300)
    )
    assert (list(read(modes)), read.notes.doubts) == (["rec"], [])
    coarse = "time,level,a\n" + "".join(
        f"{T + i // 5},{rng.randint(1, 9)},{rng.random()}\n" for i in range(300)
    )
    assert [block.channels for block in read(coarse).values()] == [("level", "a")]
    assert "--stream-key" in read.notes.doubts[0]


@pytest.mark.parametrize(
    ("content", "hours"),
    [
        (text('"#","Date Time, GMT-05:00",a', "{i},{t:%m/%d/%y %I:%M:%S %p},{a}"), 5),
        (text("time (Europe/Berlin),a", "{t},{a}"), -2),
        (text("datetime,tz_cd,a", "{t},EDT,{a}"), 4),
        (text("Year,DOY,MST,a", "{t:%Y,%j,%H%M},{a}"), 7),
        (text("Time zone: UTC+05:30\ntime,a", "{t},{a}"), -5.5),
        (text("Time (LST),Time (GMT),a", "2000-01-01 00:{i:02},{t},{a}"), 0),
    ],
)
def test_a_zone_in_the_file(read, content, hours):
    (block,) = read(content, timezone="Asia/Tokyo").values()
    assert (block.channels, block.times.tolist()) == (("a",), [t + 3600 * hours for t in TIMES])


@pytest.mark.parametrize(
    ("content", "flag"),
    [
        (text("", "{t:%Y %j %m %d %H %M} {a}"), "--time-key"),
        (text("time,tz,a", "{t},IST,{a}"), "--timezone"),
        (json.dumps({"timezone": "Europe/Oslo", "rows": objects()}), "--timezone"),
        (text("time,a,b", "{t},{a},{a};{b}"), "--separator"),
        (text("", '{{"time": {s}, "a": {a}, "b": "{a}|{b}"}}'), "--ignore"),
    ],
)
def test_a_doubt_is_told_everywhere_with_its_flag(read, cli, tmp_path, content, flag):
    assert next(iter(read(content).values())).times[0] == T
    (doubt,) = read.notes.doubts
    assert flag in doubt
    assert all(doubt in cli(command, tmp_path / "rec").out for command in ("check", "replay"))
    assert doubt in cli("replay", tmp_path / "rec", "--json").json()["streams"][0]["notes"]


def test_a_date_and_an_hour_in_ten_digits(read):
    (block,) = read(text("MESS_DATUM;a", "{t:%Y%m%d%H};{a}", ROWS[::6])).values()
    assert block.times.tolist() == TIMES[::6]


def test_an_instruments_header_block_with_no_times(read):
    head = "LabVIEW Measurement\t\nWriter_Version\t2\nDate\t2026/05/13\n***End_of_Header***\t\n\t\nChannels\t2\t\t\nSamples\t24\t24\t\nX0\t0.0\t0.0\t\n***End_of_Header***\t\t\t\nX_Value\ta\tb\tComment"
    (block,) = read(text(head, "\t{a}\t{b}")).values()
    assert (block.channels, block.times, block.values.T.tolist()) == (("a", "b"), None, [A, B])


def test_a_first_row_with_a_bad_cell_is_no_header(read):
    (block,) = read(text(f"time,a\n{START - timedelta(hours=1)},about 5", "{t},{a}")).values()
    assert (block.channels, block.times.tolist()) == (("a",), TIMES)


def test_a_channel_that_is_mostly_missing_is_still_a_channel(read):
    rows = "".join(f"{T + i},1.5,{i / 10 if i % 100 == 7 else 'MM'}\n" for i in range(500))
    (block,) = read("time,a,b\n" + rows).values()
    assert (block.channels, np.isfinite(block.values[:, 1]).sum()) == (("a", "b"), 5)


def test_a_battery_that_is_all_there_is_or_that_moves_is_a_reading(read):
    assert read(text("time,battery", "{t},9{t:%d}"))["rec"].channels == ("battery",)
    assert read(text("time,a,battery,Ts,Id", "{t},{a},{b},{a},{b}"))["rec"].channels == (
        "a",
        "battery",
        "Ts",
        "Id",
    )


@pytest.mark.parametrize("scale", [1, 10])
def test_a_signed_register_that_is_read_as_unsigned_is_doubted(cli, tmp_path, scale):
    def notes(modulus):
        rows = [f"{TIMES[i]},{(7 * i % 23 - 11) % modulus / scale}\n" for i in ROWS]
        (tmp_path / "r.csv").write_text("time,temp\n" + "".join(rows))
        return " ".join(cli("check", tmp_path / "r.csv", "--json").json()["streams"][0]["notes"])

    assert f"temp goes from near 0 to just under {65536 / scale:g} and back" in notes(65536)
    assert "unsigned" not in notes(60000)


def test_codes_are_named_until_they_are_given(cli, tmp_path):
    codes = {3: "-200,1.5", 9: "-200,-9999", 15: "-200,-9999"}
    rows = [f"{TIMES[i]},{codes.get(i, f'{A[i]},{A[i] - 19}')}\n" for i in ROWS]
    (tmp_path / "c.csv").write_text("time,gas,temp\n" + "".join(rows))
    for command in ("check", "replay"):
        shown = cli(command, tmp_path / "c.csv").out
        assert "-200 in gas (3 times), -9999 in temp (2 times)" in shown
        assert "--missing -200,-9999" in shown
    (stream,) = cli("check", tmp_path / "c.csv", "--json", "--missing", "-200,-9999").json()[
        "streams"
    ]
    assert ([c["values"] for c in stream["channels"]], stream["notes"]) == ([21, 22], [])


def test_a_channels_own_codes_range_and_angle(cli, tmp_path):
    tables = '[streams."#".channel."A"]\nmissing = [7]\nvalid = [0, 100]\n[streams.c.channel."d*"]\ncircular = true'
    (tmp_path / "c.toml").write_text(tables)
    turns = [(round(random.Random(i).gauss(0, 5)) + 150 * (i >= 900)) % 360 for i in range(950)]
    rows = [
        {"a": [7, 101, 50][min(i, 2)] + (i > 2) * random.Random(-i).random(), "dir": turn}
        for i, turn in enumerate(turns)
    ]
    (tmp_path / "c.csv").write_text(
        "a,dir\n" + "".join("{a},{dir}\n".format_map(row) for row in rows)
    )
    (tmp_path / "c.jsonl").write_text("".join(json.dumps(row) + "\n" for row in rows))
    for name in ("c.csv", "c.jsonl"):
        flags = (tmp_path / name, "--config", tmp_path / "c.toml", "--json")
        counts = {
            c["name"]: c["values"] for c in cli("check", *flags).json()["streams"][0]["channels"]
        }
        assert counts == {"a": 948, "sin(dir)": 950, "cos(dir)": 950}
        assert [e["sample"] for e in cli("replay", *flags).json()["streams"][0]["events"]] == [900]


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ("valid = [5, 1]", "valid must be [lowest, highest]"),
        ("circular = -1", "circular must be true or a full turn"),
        ("vaild = [0, 1]", "the nearest known one is 'valid'"),
        ("rate = 0.1", "holds for a whole stream"),
    ],
)
def test_a_bad_table_of_a_channel_is_named(cli, tmp_path, table, cause):
    (tmp_path / "c.toml").write_text(f'version = "1"\n[streams.a.channel.b]\n{table}')
    done = cli("check", tmp_path / "c.toml")
    assert (done.status, cause in done.err, 'channel."b"]' in done.err) == (2, True, True)


def test_a_big_array_on_one_line_and_many_blank_lines(read, monkeypatch):
    monkeypatch.setattr(opening, "MAX_LINE", 1000)
    monkeypatch.setattr(opening, "CHUNK", 1000)
    assert (
        read(lzma.compress(json.dumps(objects(note="x" * 500)).encode()))["rec"].times.tolist()
        == TIMES
    )
    monkeypatch.undo()
    gappy = (
        "time,a\n" + "\n" * 5_000_000 + f"{AT[0]},1.5" + "\n" * 5_000_000 + f"{AT[1]},2.5\nsoon,1\n"
    )
    assert read(gzip.compress(gappy.encode(), 1))["rec"].times.tolist() == TIMES[:2]
    assert (
        read.notes.problems.first["rows with an unreadable time skipped"] == "line 10000003: 'soon'"
    )


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (",".join(["1.5"] * 9000), "9000 channels"),
        ("a" * (17 << 20), "a line is longer"),
        ("version = 1\nA = [[0.5]]\nC = [[1]]\n", "a model file: give it with --model"),
        ('rate = 0.01\n[streams."a"]\nwarmup = 50\n', "a config"),
        ("time,a\n" + "2,1.5\n1,2.5\n" * 50_000, "too big to sort"),
    ],
    ids=lambda value: value[:20],
)
def test_what_can_not_be_read_is_refused_by_name(read, monkeypatch, content, cause):
    monkeypatch.setattr(ordering, "MAX_HELD", 1 << 20)
    with pytest.raises(InputError, match=cause):
        read(content)


def test_a_few_columns_can_be_picked_from_very_many(read):
    content = ",".join(f"c{n}" for n in range(3000)) + ("\n" + ",".join(["1.5"] * 3000)) * 3
    assert read(content, channels="c7,c2999")["rec"].channels == ("c7", "c2999")


def test_a_summary_of_many_streams_fits_two_screens(cli, tmp_path):
    rows = (f"{T + t},s{n},{n + t}.5\n" for t in range(3) for n in range(300))
    (tmp_path / "many.csv").write_text("time,tag,value\n" + "".join(rows))
    for command in ("replay", "check"):
        shown = cli(command, tmp_path / "many.csv").out
        assert (len(shown.splitlines()) < 100, "and 260 more streams" in shown) == (True, True)
