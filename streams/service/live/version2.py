"""Up to version 2 of the state folder, a stream kept its silence in fields of its own."""

import msgspec


def with_watchdog(data: bytes) -> bytes | None:
    """None for a stream that is not of that form."""
    tree = msgspec.msgpack.decode(data)
    if not (isinstance(tree, dict) and isinstance(tree.get("named"), dict) and "rhythm" in tree):
        return None
    silence = tree.get("silence")
    tree["named"] |= {"silences": tree.get("silences", 0), "is_silent": bool(silence)}
    tree["watchdog"] = {"rhythm": tree.pop("rhythm"), "is_out": bool(silence)}
    if silence == "announced":
        tree["watchdog"] |= {"offline": [tree["topic"]], "is_announced": True}
    return msgspec.msgpack.encode(tree)
