import pytest

from streams.config import Config
from streams.errors import InputError

TEXT = """
rate = 0.02
warmup = 300
topic = "plant/#"

[streams."plant/+/pump"]
rate = "1/day"
on-delay = 5

[streams."plant/b/#"]
on_delay = 7
model = "models/m.toml"
"""
MODEL = "A = [[0.5]]\nC = [[1]]\nSigma_w = [[1]]\nSigma_v = [[1]]\n"


@pytest.fixture
def load(tmp_path):
    (tmp_path / "models").mkdir()
    (tmp_path / "models/m.toml").write_text(MODEL)

    def load(text, encoding="utf-8", **flags):
        (tmp_path / "c.toml").write_bytes(text.encode(encoding))
        return Config(tmp_path / "c.toml", flags)

    return load


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_later_tables_override_earlier_ones_and_flags_override_all(load, encoding):
    config = load(TEXT.replace("\n", "\r\n"), encoding, warmup="50")
    found = [config.for_stream(name) for name in ("other", "plant/a/pump", "plant/b/pump")]
    assert [(c.detector.rate, c.detector.on_delay, c.detector.warmup, bool(c.model)) for c in found] == [
        (0.02, 3, 50, False), ("1/day", 5, 50, False), ("1/day", 7, 50, True),
    ]  # fmt: skip
    assert config.broker.topic == ("plant/#",)
    assert load(TEXT, residuals=True).for_stream("plant/b/pump").model is None


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("warmpu = 3", "unknown key 'warmpu'; the nearest known one is 'warmup'"),
        ('[streams."a"]\nrat = 0.1', r"\[streams.\"a\"\]: unknown key 'rat'.*'rate'"),
        ('[streams."a"]\nbroker = "x"', "broker holds for the whole program"),
        ('[streams."a/#/b"]\nrate = 0.1', "not a topic filter"),
        ('[streams."a"]\nrate = 7', r"\[streams.\"a\"\]: rate must be between 0 and 1"),
        ("[defaults]\nrate = 0.1", "defaults go at the top"),
        ('warmup = "long"', "warmup must be a whole number"),
        ('solver = "mosek"', "one of sdp, quadrature"),
        ("rate = ", "not valid TOML.*"),
        ("version = 2", "version is 2"),
        ('timezone = "Mars/Olympus"', "timezone must be"),
        ('share = "3/2"', "share must be like"),
        ('residuals = true\nmodel = "models/m.toml"', "not both"),
        ('[join.a]\ntopics = ["x"]\nperiod = "soon"', "not a duration"),
    ],
)
def test_a_bad_config_is_refused_with_the_place(load, text, message):
    with pytest.raises(InputError, match="c.toml: .*" + message):
        load(text)
