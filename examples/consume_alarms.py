"""Print each alarm once: python consume_alarms.py [HOST [PORT]]"""

import json
import sys

from paho.mqtt import subscribe

host = sys.argv[1] if len(sys.argv) > 1 else "localhost"
port = int(sys.argv[2]) if len(sys.argv) > 2 else 1883
seen = set()


def on_alarm(client, userdata, message):
    alarm = json.loads(message.payload)
    if alarm["id"] not in seen:  # QoS 1 may deliver an event twice, with the same id
        seen.add(alarm["id"])
        blamed = [channel["name"] for channel in alarm["channels"][:1]]
        print(alarm["time"], alarm["stream"], alarm["kind"], alarm["event"], *blamed, flush=True)


subscribe.callback(on_alarm, "tailfence/alarm/#", qos=1, hostname=host, port=port)
