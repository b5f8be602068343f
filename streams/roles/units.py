"""Fields that give the unit of others."""

from collections.abc import Collection

from streams.roles import hints


def measured_in(key: str, readings: Collection[str]) -> list[str]:
    """The readings beside a field like `unit` or `TempUnit` that it speaks of.

    >>> readings = ["BME.Temperature", "BME.DewPoint", "BME.Pressure", "value"]
    >>> measured_in("TempUnit", readings), measured_in("unit", readings)
    (['BME.Temperature', 'BME.DewPoint'], ['value'])
    """
    if (subject := hints.unit_of(key)) is None:
        return []
    if not subject:
        values = [name for name in readings if hints.value(name)]
        return values or list(readings) * (len(readings) == 1)
    leaves = {name: hints.words(name.rpartition(".")[2]) for name in readings}
    if namesakes := [name for name in readings if leaves[name] == subject and "." not in name]:
        return namesakes
    starts = (f" {subject}", " dew point") if subject == "temp" else (f" {subject}",)
    return [name for name in readings if any(start in f" {leaves[name]}" for start in starts)]
