"""Model files: TOML with the matrices as lists of rows."""

from pathlib import Path

from detector import Model, ModelError
from streams.config import read_toml
from streams.errors import InputError


def read_model(path: str | Path) -> Model:
    try:
        return Model.from_mapping(read_toml(Path(path)))
    except ModelError as error:
        raise InputError(f"{path}: {error}") from None


def write_model(model: Model, path: Path) -> None:
    import tomli_w

    path.write_text(tomli_w.dumps(model.to_mapping()), encoding="utf-8")
