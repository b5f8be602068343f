"""Payloads of each format, with the readings that they hold. The values are our own."""

import json
import struct
from datetime import datetime

T = datetime.fromisoformat("2026-05-06T10:20:30Z").timestamp()


def packed(value):
    return value if isinstance(value, bytes) else json.dumps(value).encode()


def varint(n):
    return bytes([n]) if n < 128 else bytes([n & 127 | 128]) + varint(n >> 7)


def field(number, value):
    """One protobuf field, encoded by hand so that the decoder's schema is checked too."""
    if isinstance(value, float):
        return varint(number << 3 | 1) + struct.pack("<d", value)
    if isinstance(value, int):
        return varint(number << 3) + varint(value)
    data = value.encode() if isinstance(value, str) else value
    return varint(number << 3 | 2) + varint(len(data)) + data


def sparkplug(time, *metrics):
    numbers = {"name": 1, "alias": 2, "at": 3, "type": 4, "old": 5, "null": 7}
    numbers |= {"int": 10, "long": 11, "double": 13, "bool": 14, "text": 15}
    encoded = (b"".join(field(numbers[key], value) for key, value in m.items()) for m in metrics)
    return field(1, int(time * 1000)) + b"".join(field(2, metric) for metric in encoded)


BIRTH = sparkplug(
    T,
    {"name": "Oil/Temp", "alias": 7, "type": 10, "double": 61.5},
    {"name": "Offset", "alias": 8, "type": 2, "int": 2**32 - 3},
    {"name": "Properties/Serial", "alias": 9, "type": 3, "int": 5512},
)

# name: topic, payload, and for each reading its stream's suffix, its time and its values
# fmt: off
FEEDS = {
    "number": ("boat/bilge", b" 14.5\n", [("", None, {"value": 14.5})]),
    "switch": ("shellies/plug-1/relay/0", b"on", [("", None, {"value": 1})]),
    "array": ("boat/imu", [1, 2.5, None], [("", None, {"0": 1, "1": 2.5})]),
    "nested": (
        "boat/engine",
        {"ts": T * 1000, "deviceId": 9, "seq": 4, "oil": {"bar": "3.5", "ok": True}, "mode": "run", "rpm": "unknown"},
        [("", T, {"oil.bar": 3.5, "oil.ok": 1})],
    ),
    "quality": (
        "boat/tanks",
        {"fore": {"value": 7, "quality": "good"}, "aft": {"value": 0, "quality": "Bad_Comm"}, "q": 2, "air_quality": 5},
        [("", None, {"fore": 7, "q": 2, "air_quality": 5})],
    ),
    "batch": (
        "boat/log",
        {"id": 3, "samples": [{"time": T, "knots": 5}, {"time": "2026-05-06T12:20:31+02:00", "knots": 6}]},
        [("", T, {"knots": 5}), ("", T + 1, {"knots": 6})],
    ),
    "tasmota": (
        "tele/shed/SENSOR",
        b'{"Time":"2026-05-06T10:20:30","DS18B20":{"Id":"0316","Temperature":08.50},"ENERGY":{"Power":[5,0.01]},"TempUnit":"C"}',
        [("", T, {"DS18B20.Temperature": 8.5, "ENERGY.Power.0": 5, "ENERGY.Power.1": 0.01})],
    ),
    "zigbee2mqtt": (
        "zigbee2mqtt/attic/north",
        {"temperature": 9.5, "linkquality": 40, "update": {"installed_version": 3}, "last_seen": "2026-05-06T10:20:30Z"},
        [("", T, {"temperature": 9.5})],
    ),
    "esphome": ("pond/sensor/depth/state", b"1.25", [("", None, {"value": 1.25})]),
    "statestream": ("ha/sensor/oven/state", b"-3.5", [("", None, {"value": -3.5})]),
    "shelly": (
        "shellypro-1/status/switch:0",
        {"id": 0, "source": "init", "output": False, "apower": 8.5, "aenergy": {"total": 3.25, "by_minute": [1, 2], "minute_ts": T}},
        [("", None, {"output": 0, "apower": 8.5, "aenergy.total": 3.25})],
    ),
    "telegraf": (
        "telegraf/json",
        {"metrics": [{"name": "fan", "tags": {"room": "b 2", "host": "x"}, "fields": {"hz": 49}, "timestamp": T}]},
        [("/fan/x/b%202", T, {"hz": 49})],
    ),
    "influx": (
        "telegraf/lines",
        b'fan,room=b\\ 2,host=x hz=49i,up=t,note="a, b=c",load\\ avg=1e-1 %d\n# a comment\nlamp lux=3' % (T * 10**9),
        [("/fan/x/b%202", T, {"hz": 49, "up": 1, "load avg": 0.1}), ("/lamp", None, {"lux": 3})],
    ),
    "ttn": (
        "v3/vines@ttn/devices/row-9/up",
        {"end_device_ids": {"device_id": "row-9"}, "received_at": "2026-05-06T10:20:30.000000001Z",
         "uplink_message": {"f_cnt": 7, "decoded_payload": {"soil": 31.5}, "rx_metadata": [{"rssi": -90, "timestamp": 5}]}},
        [("", T, {"soil": 31.5})],
    ),
    "opcua": (
        "opcua/json/data/oven",
        [{"MessageType": "ua-data", "Messages": [{"DataSetWriterId": 2, "SequenceNumber": 5, "Timestamp": "2026-05-06T10:20:30.0000000Z",
          "Payload": {"ns=2;s=Top": {"Value": 210.5}, "Fan": 900, "Belt": {"Value": {"Type": 11, "Body": 2}},
                      "Gas": {"Value": 0, "StatusCode": {"Code": 0x80050000}}}}]}],
        [("/2", T, {"ns=2;s=Top": 210.5, "Fan": 900, "Belt": 2})],
    ),
    "kepware": (
        "iotgateway",
        {"timestamp": T * 1000 + 900, "values": [{"id": "Saw.Amps", "v": 12.5, "q": True, "t": T * 1000}, {"id": "Saw.Temp", "v": 0, "q": False, "t": T * 1000}]},
        [("/Saw.Amps", T, {"value": 12.5})],
    ),
    "senml": (
        "senml",
        [{"bn": "silo-2/", "bt": T, "bv": 100, "n": "fill", "v": 5}, {"n": "fill", "t": 10, "v": 6}, {"n": "hatch", "vb": True}],
        [("/silo-2", T, {"fill": 105, "hatch": 1}), ("/silo-2", T + 10, {"fill": 106})],
    ),
    "sparkplug": ("spBv1.0/mill/DBIRTH/edge/press", BIRTH, [(None, T, {"Oil/Temp": 61.5, "Offset": -3})]),
}
# fmt: on


def expected(name):
    topic, _, readings = FEEDS[name]
    return [
        ("spBv1.0/mill/edge/press" if suffix is None else topic + suffix, time, values)
        for suffix, time, values in readings
    ]
