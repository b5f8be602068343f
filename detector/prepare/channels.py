"""Which of a stream's channels are outputs, and which are inputs."""

from collections.abc import Sequence

from detector.names import find, match
from detector.plant import Model, ModelError


def roles(
    channels: Sequence[str], model: Model | None, declared: Sequence[str], residuals: bool
) -> tuple[list[int], list[int]]:
    """The positions of the outputs and of the inputs. A model with no names takes them in order."""
    named = declared or (model.inputs if model and not numbered(channels) else ())
    if (
        model
        and model.K is not None
        and not declared
        and all(find(name, channels) is None for name in named)
    ):
        named = ()  # the feedback supplies them
    wanted = model.outputs if model and not numbered(channels) else ()
    places = match([*named, *wanted], channels)
    inputs = _found(named, places[: len(named)], channels, "input")
    outputs = [i for i in range(len(channels)) if i not in inputs]
    if residuals and (model or inputs):
        raise ValueError("residuals are judged as they come, with no model and no inputs")
    if model is None:
        if not outputs:
            raise ValueError("there is no channel to judge")
        return outputs, inputs
    p, m = model.D.shape
    if wanted:
        outputs = _found(wanted, places[len(named) :], channels, "output")
    elif not inputs and len(outputs) == p + m:
        outputs, inputs = outputs[:p], outputs[p:]
    if len(outputs) != p or len(inputs) not in (0, m):
        raise ModelError(
            f"the model has {p} outputs and {m} inputs, and the stream has {len(channels)} "
            f"channels: {', '.join(channels[:20])}"
        )
    return outputs, inputs


def numbered(channels: Sequence[str]) -> bool:
    """Whether the channels came with no names, from an array or a table with no header."""
    return all(name.removeprefix("column ").isdigit() or name == "value" for name in channels)


def _found(
    names: Sequence[str], places: list[int | None], channels: Sequence[str], role: str
) -> list[int]:
    if None in places:
        name, known = names[places.index(None)], ", ".join(channels[:20])
        raise ModelError(f"the {role} {name!r} is not among the channels: {known}")
    return [place for place in places if place is not None]
