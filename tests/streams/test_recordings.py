import contextlib
import gzip
import json
from datetime import UTC, datetime, timedelta

import numpy as np
import openpyxl
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from streams.config import Config
from streams.errors import InputError
from streams.recordings import OutOfOrder, Recording, opening

MOMENTS = [datetime(2026, 5, 13, 23, 59, 30) + timedelta(seconds=5 * i) for i in range(12)]
TIMES = [moment.replace(tzinfo=UTC).timestamp() for moment in MOMENTS]
VALUES = [[1200.5 + 10.25 * (i * 7 % 5), -0.75 + i * 5 % 3] for i in range(12)]
NAMES = ("Flow", "Temp °C")


def table(
    sep=",", stamp="%Y-%m-%d %H:%M:%S", number=str, head=("Time", *NAMES), end="\n", rows=range(12)
):
    body = [[MOMENTS[i].strftime(stamp), *map(number, VALUES[i])] for i in rows]
    return "".join(sep.join(cells) + end for cells in [head] * bool(head) + body)


def lines(text, change):
    return "".join(change(i, line) + "\n" for i, line in enumerate(text.splitlines()))


def comma(value):
    return f"{value:,}".translate(str.maketrans(".,", ",."))


@pytest.fixture
def read(tmp_path):
    def read(content, sort=False, **flags):
        path = tmp_path / "rec"
        if content is not None:
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        recording = Recording(path, Config(None, flags), "rec")
        blocks, read.notes = list(recording.blocks(sort)), recording.notes
        return blocks

    return read


OBJECTS = [
    {"time": t, **dict(zip(NAMES, v, strict=True))} for t, v in zip(TIMES, VALUES, strict=True)
]
SAVED = {
    "plain": table(),
    "tabs": table("\t"),
    "bars": table("|"),
    "spaces after commas": table(", "),
    "white space": table("   ", head=("Time", "Flow", '"Temp °C"')),
    "German": table(";", "%d.%m.%Y %H:%M:%S", comma, end="\r\n").encode("cp1252"),
    "American": table(",", "%m/%d/%Y %I:%M:%S %p", '"{:,}"'.format),
    "quoted decimal commas": table(",", number=lambda v: f'"{comma(v)}"'),
    "month names": table(",", '"%b %d, %Y %H:%M:%S"'),
    "offsets": table(",", "%Y-%m-%dT%H:%M:%S+00:00"),
    "old Mac": table(end="\r"),
    "UTF-8 with a mark": table().encode("utf-8-sig"),
    "UTF-16": table("\t", end="\r\n").encode("utf-16"),
    "UTF-16 with no mark": table().encode("utf-16-be"),
    "gzip": gzip.compress(table().encode()),
    "no last line end": table().rstrip(),
    "declared separator": "sep=;\n" + table(";"),
    "title, units and empty rows": "Pump 7,,\nSerial,1234\n\n"
    + table().replace("\n", "\nUTC,l/s,°C\n,,\n", 1)
    + "\n\n",
    "comments": "# made by a logger\n" + table() + "# end\n",
    "date and time apart": table(",", "%d/%m/%Y,%H:%M:%S", head=("DATE", "TIME", *NAMES)),
    "index": lines(table(), lambda i, line: f"{i - 1 if i else ''},{line}"),
    "separator at the end": table(end=",\n"),
    "units in cells": table(number="{} °C".format),
    "scaled units": table(number=lambda v: f"{v / 1000} kW" if v > 1235 else f"{v} W"),
    "newest first": table(rows=range(11, -1, -1)),
    "joined": (
        table(rows=range(6, 12)).encode("utf-8-sig") + table(rows=range(6)).encode("utf-8-sig")
    ),
    "joined, columns swapped": table(rows=range(6))
    + lines(table(rows=range(6, 12)), lambda _, x: ",".join(x.split(",")[::-1])),
    "totals": table() + "Total,14000,3\n",
    "epoch ms": lines(
        table(), lambda i, line: f"{TIMES[i - 1] * 1000:.0f}{line[19:]}" if i else line
    ),
    "spreadsheet days": lines(
        table(), lambda i, line: f"{TIMES[i - 1] / 86400 + 25569}{line[19:]}" if i else line
    ),
    "JSON Lines": "".join(json.dumps(item) + "\r\n" for item in OBJECTS),
    "JSON Lines, day first": "".join(
        f'{{"time": "{m:%d/%m/%Y %T}", "Flow": {a}, "Temp °C": {b},}}\n'
        for m, (a, b) in zip(MOMENTS, VALUES, strict=True)
    ),
    "a stray byte": table().encode() + b"# \xff\n",
    "full-width digits": table(
        number=lambda v: str(v).translate({c: c + 0xFEE0 for c in range(45, 58)})
    ),
    "JSON array": json.dumps(OBJECTS, indent=2),
}


@pytest.mark.parametrize("way", SAVED)
def test_a_table_as_people_save_it(read, way):
    (block,) = read(SAVED[way])
    assert block.channels == NAMES
    assert block.times == pytest.approx(TIMES, abs=1e-3, rel=0)
    assert block.values == pytest.approx(np.array(VALUES))


def test_parquet_and_workbooks(read, tmp_path):
    frame = pl.DataFrame(VALUES, NAMES, orient="row").with_columns(
        at=pl.Series(MOMENTS), tags=pl.lit([1])
    )
    frame.write_parquet(tmp_path / "rec")
    blocks = read(None)
    book = openpyxl.Workbook()
    book.active.append(["About this export"])
    sheet = book.create_sheet("Data")
    for row in [
        ["Pump 7"],
        [],
        ["When", *NAMES],
        *([m, *v] for m, v in zip(MOMENTS, VALUES, strict=True)),
    ]:
        sheet.append(row)
    book.save(tmp_path / "rec")
    for block in blocks + read(None):
        assert (block.channels, block.times.tolist(), block.values.tolist()) == (
            NAMES,
            TIMES,
            VALUES,
        )


@pytest.mark.parametrize(
    ("text", "channels", "first"),
    [
        ("1.5\n2.5\n0.5\n", ("column 1",), [1.5]),
        ("level\n1,5\n2,25\n", ("level",), [1.5]),
        ("  1e0   2.0\n  3.0   4.5\n", ("column 1", "column 2"), [1, 2]),
        ("# a b\n1.5 2\n3 4\n", ("a", "b"), [1.5, 2]),
        (",0,1\n0,7.5,8\n1,9,3\n2,4,4\n", ("0", "1"), [7.5, 8]),
        ("a,a,on\n1,5,true\n3,4,OFF\n", ("a", "a (2)", "on"), [1, 5, 1]),
    ],
)
def test_tables_with_no_times(read, text, channels, first):
    (block,) = read(text)
    assert (block.channels, block.times, block.values[0].tolist()) == (channels, None, first)


@pytest.mark.parametrize(
    ("text", "flag", "value", "first"),
    [
        ("time,a\n03/04/2026 10:00,1\n03/04/2026 11:00,2\n", "date_order", "dmy", 1775210400),
        ('{"time": "03/04/2026 10:00", "a": 1}\n', "date_order", "dmy", 1775210400),
        ('time,a\n1,"1,200"\n2,"1,300"\n', "decimal", "comma", 1),
    ],
)
def test_an_ambiguous_file_names_the_flag_that_settles_it(read, text, flag, value, first):
    with pytest.raises(InputError, match="--" + flag.replace("_", "-")):
        read(text)
    assert read(text, **{flag: value})[0].times[0] == first


def test_spreadsheet_days_are_told_from_seconds(read):
    assert np.diff(read("time,a\n46092.25,1\n46092.375,2\n")[0].times) == [10_800]
    assert read("time,a\n46092.1,1\n46092.2,2\n")[0].times[0] == 46092.1


def test_a_column_called_t_is_the_time_only_if_it_rises(read):
    assert read("t,y\n0.0,5\n0.1,4\n0.2,inf\n0.3,1\n")[0].times.tolist() == [0, 0.1, 0.3]
    assert read("T,y\n20.5,5\n20.1,4\n20.3,1\n")[0].channels == ("T", "y")


def test_a_spreadsheets_error_in_the_first_column_is_no_comment(read):
    (block,) = read("a,b\n1.5,2\n#DIV/0!,3\n# a remark\n0.5,4\n")
    assert block.values[:, 1].tolist() == [2, 3, 4]


def test_midnight_tells_the_day_from_the_month(read):
    (block,) = read("time,a\n03/04/2026 23:59,1\n04/04/2026 00:00,2\n")
    assert np.diff(block.times) == [60]


def test_the_hour_that_a_clock_repeats_keeps_its_order(read):
    stamps = ["01:30", "02:00", "02:30", "02:00", "02:30", "03:00"]
    text = "time,a\n" + "".join(f"2026-10-25 {stamp},{i}\n" for i, stamp in enumerate(stamps))
    assert set(np.diff(read(text, timezone="Europe/Berlin")[0].times)) == {1800}


def test_nothing_is_dropped_in_silence(read):
    text = lines(table(), lambda i, line: line + (",note" if not i else ",fine"))
    text += "2026-05-14 00:01:00,oops,1,x\n2026-05-14 00:01:05,5\nsoon,1,2,x\n2099-01-01 00:00:00,7,8,x\n"
    (block,) = read(text)
    assert read.notes.unused == {"note": "text"}
    assert {cause: at[:7] for cause, at in read.notes.problems.first.items()} == {
        "unreadable cells of 'Flow' taken as missing": "line 14",
        "rows without 4 cells skipped": "line 15",
        "rows with an unreadable time skipped": "line 16",
        "absurd or missing times replaced by their neighbour's": "2099-01",
        "repeated times kept": "2026-05",
    }
    np.testing.assert_array_equal(block.values[-2:], [[np.nan, 1], [7, 8]])


def test_a_compressed_file_that_is_cut_short_gives_what_it_has(read):
    text = "a,b\n" + "".join(f"{i * i % 1009}.5,{i % 7}\n" for i in range(20_000))
    (block,) = read(gzip.compress(text.encode())[:-500])
    assert 1000 < len(block.values) < 20_000
    assert "cut short" in next(iter(read.notes.problems.counts))


LONG = {
    "Home Assistant": (
        "entity_id,state,last_changed\nsensor.b,2.5,2026-05-13T23:59:35.000Z\nsensor.b,unavailable,2026-05-13T23:59:40.000Z\nsensor.a,on,2026-05-13T23:59:30.000Z\n",
        {"sensor.a": (("state",), [[1]]), "sensor.b": (("state",), [[2.5]])},
    ),
    "InfluxDB": (
        "#group,false,false,false,false,true,true,true\r\n#datatype,string,long,dateTime:RFC3339,double,string,string,string\r\n"
        ",result,table,_time,_value,_field,_measurement,unit\r\n,,0,2026-05-13T23:59:30Z,1.5,amps,fan,7\r\n,,0,2026-05-13T23:59:35Z,1.75,amps,fan,7\r\n\r\n"
        "#datatype,string,long,dateTime:RFC3339,long,string,string,string\r\n"
        ",result,table,_time,_value,_field,_measurement,unit\r\n,,1,2026-05-13T23:59:30Z,49,hz,fan,7\r\n,,1,2026-05-13T23:59:35Z,50,hz,fan,7\r\n",
        {"fan/7": (("amps", "hz"), [[1.5, 49], [1.75, 50]])},
    ),
    "Grafana": (
        "Series;Time;Value\nin;2026-05-13 23:59:30;1.5\nout;2026-05-13 23:59:30;4\nin;2026-05-13 23:59:35;2\n",
        {"in": (("Value",), [[1.5], [2]]), "out": (("Value",), [[4]])},
    ),
}
ONE = {"lab/tank 1": (("t",), [[21.5]]), "lab/n": (("value",), [[7.25]])}
LONG |= {
    "mosquitto_sub -v": ('lab/tank 1 {"t": 21.5}\nlab/e (null)\nlab/n 7.25\n', ONE),
    "mosquitto_sub %j and %J": (
        '{"tst":"2026-05-14T01:59:30.000000Z+0200","topic":"lab/tank 1","retain":0,"payloadlen":10,"payload":{"t":21.5}}\n\n'
        '{"tst":"2026-05-14T01:59:31.000000Z+0200","topic":"lab/n","retain":0,"payloadlen":4,"payload":"7.25"}\n',
        ONE,
    ),
    "mosquitto_sub %U %t %x": (
        f"{TIMES[0]} lab/tank 1 7b2274223a32312e357d\n{TIMES[1]} lab/n 372e3235\n",
        ONE,
    ),
    "line protocol": ("fan,unit=7 hz=49 1778716770000000000\n", {"rec/fan/7": (("hz",), [[49]])}),
}


@pytest.mark.parametrize("name", LONG)
def test_long_tables_and_captures(read, name):
    text, streams = LONG[name]
    blocks = read(text, sort=True)
    assert {block.stream: (block.channels, block.values.tolist()) for block in blocks} == streams
    assert name.endswith("-v") or min(block.times[0] for block in blocks) == TIMES[0]


@pytest.mark.parametrize("long", [False, True])
def test_chunks_change_nothing(read, monkeypatch, long):
    values = np.random.default_rng(0).normal(size=(3000, 2)).round(4)
    values[2000, 0] = np.nan
    form = "{0},{1},a,m\n{0},{2},b,m\n" if long else "{0},{1},{2}\n"
    head = "_time,_value,_field,_measurement\n" if long else "time,a,b\n"
    rows = [form.format(TIMES[0] + t, *row).replace("nan", "?") for t, row in enumerate(values)]
    monkeypatch.setattr(opening, "CHUNK", 5000)
    blocks = read(head + "".join(rows[:1500]) + "\n" + head + "".join(rows[1500:]))
    assert len(blocks) > 5
    np.testing.assert_array_equal(np.vstack([block.values for block in blocks]), values)
    with pytest.raises(OutOfOrder):
        read(head + "".join(rows[::-1]))
    np.testing.assert_array_equal(read(None, sort=True)[0].values, values)


@st.composite
def damaged_files(draw):
    content = draw(st.sampled_from([*SAVED.values(), *(text for text, _ in LONG.values())]))
    content = content.encode() if isinstance(content, str) else content
    for _ in range(draw(st.integers(1, 3))):
        start, patch = (
            draw(st.integers(0, len(content))),
            draw(st.binary(max_size=3) | st.sampled_from([b'"', b"\n", b",", b"9" * 30])),
        )
        content = content[:start] + patch + content[start + draw(st.integers(0, 40)) :]
    return content


@settings(max_examples=600)
@given(
    st.binary()
    | damaged_files()
    | st.sampled_from([b"PAR1", b"PK\x03\x04", b"\x1f\x8b", b"BZh9"]).flatmap(
        lambda m: st.binary().map(m.__add__)
    )
)
@pytest.mark.slow
def test_any_bytes_give_samples_or_our_own_error(read, content):
    with contextlib.suppress(InputError):
        for block in read(content, sort=True):
            assert block.values.shape[1] == len(block.channels)
            assert not np.isinf(block.values).any()
            assert block.times is None or (np.diff(block.times) >= 0).all()
