"""An event or a state, cut down to what a broker takes."""

import msgspec

NOTE = 200


def shortened(body: bytes, limit: int) -> bytes | None:
    """With fewer of its channels, and then less text. None if that is not enough.

    >>> shortened(b'{"channels": ["left", "middle", "right", "above", "below"]}', 55)
    b'{"channels":["left","middle"],"channels_omitted":3}'
    """
    if len(body) <= limit:
        return body
    message = msgspec.json.decode(body) if body.startswith(b"{") else {}
    if not isinstance(channels := message.get("channels"), list):
        return None
    kept = len(channels)
    while True:
        kept //= 2
        message |= {"channels": channels[:kept], "channels_omitted": len(channels) - kept}
        if kept <= 1:
            message |= {"notes": []} if "notes" in message else {}
            message |= {"note": message["note"][:NOTE]} if message.get("note") else {}
        if len(body := msgspec.json.encode(message)) <= limit:
            return body
        if not kept:
            return None
