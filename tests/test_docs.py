"""The README's commands, the examples and the reference, run as a user would."""

import contextlib
import dataclasses
import os
import re
import shlex
import shutil
import signal
import subprocess
import sys
import urllib.request
from pathlib import Path

import jinja2
import psutil
import pytest
import yaml

from benchmarks.rig import Process, free_port, until
from streams.cli.options import TITLES, explain
from tests.streams.test_service import samples

ROOT = Path(__file__).parent.parent
README = (ROOT / "README.md").read_text(encoding="utf-8")
COMMANDS = [
    line.partition("  #")[0].strip()
    for block in re.findall(r"```sh\n(.*?)```", README, re.DOTALL)
    for line in block.splitlines()
]
PATH = {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
SCRIPTS = {
    "beside_a_live_feed.py": "raised, pressure",
    "given_plant_model.py": "sample 200: raised",
    "nonlinear_filter.py": "incidents   1\n    sample 350",
    "replay_a_recording.py": "2022-03-24T08:00:00+01:00 raised",
    "reproduce_the_paper.py": "threshold 16.675157  false alarms  0.99%  area 31.794",
    "river_pipeline.py": "false alarms: detector 0.40%, filter 0.",
}
TRIED = (
    "make demo",
    "make test",
    ". .venv",
    "tailfence demo",
    "tailfence run",
    "mosquitto_sub",
    "FLOW=",
    "tailfence replay",
)


def command(start):
    (found,) = [line for line in COMMANDS if line.startswith(start)]
    return found


def output(*arguments, cwd):
    done = subprocess.run(arguments, cwd=cwd, env=os.environ | PATH, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def test_every_command_and_example_has_a_test_here():
    assert len([command(start) for start in TRIED]) == len(COMMANDS)
    assert {path.name for path in ROOT.glob("examples/*.py")} == {
        *SCRIPTS,
        "consume_alarms.py",
        "on_spark.py",
    }


@pytest.mark.skipif(
    not (ROOT / ".venv/run.stamp").exists(), reason="the checkout was not set up by make"
)
@pytest.mark.slow
def test_the_first_screen():
    shown = output(*command("make demo").split(), cwd=ROOT)
    ours, chi2 = map(float, re.findall(r"(?:tailfence|χ² detector) +([\d.]+)%", shown))
    assert ours <= 1 < chi2
    assert re.search(r"fridge.* started 1\d\d times\n  incidents +0\n", shown)
    assert all(
        re.search(text, shown)
        for text in (r"recalibration \d+, sdp", r"raised at sample 6,0\d\d", "y2 is", "cleared")
    )
    assert "pytest" in output(*command("make test").split(), "--dry-run", cwd=ROOT)
    assert "usage" in output("sh", "-c", command(". .venv") + "; tailfence --help", cwd=ROOT)


def test_the_demo_serves_its_page_and_leaves_no_process(stack, tmp_path):
    demo = stack.enter_context(Process(command("tailfence demo").split(), tmp_path / "log", PATH))
    url = until(lambda: re.search(r"http://\S+", demo.output))[0]
    until(lambda: "threshold" in demo.output)
    with urllib.request.urlopen(url + "api/streams") as response:
        assert b"plant/outputs" in response.read()
    children = psutil.Process(demo.child.pid).children(recursive=True)
    assert (demo.stop(signal.SIGINT), len(children)) == (0, 2)
    assert not any(child.is_running() for child in children)


def test_watching_a_broker_and_reading_an_alarm(broker, client, stack, tmp_path):
    def start(line):
        line = line.replace("localhost", "127.0.0.1").replace("1883", str(broker.port))
        words = shlex.split(line.replace("8080", str(free_port())))
        return stack.enter_context(Process(words, tmp_path / f"{Path(words[0]).name}.log", PATH))

    stack.enter_context(contextlib.chdir(tmp_path))
    start(command("tailfence run"))
    readers = [
        start(command("mosquitto_sub")),
        start(f"python {ROOT}/examples/consume_alarms.py localhost 1883"),
    ]
    until(client.onlines)
    client.send("plant/pump", *samples(600), *samples(5, 1, 50))
    until(lambda: all("raised" in reader.output for reader in readers))
    shown = set(re.findall(r'^ *"(\w+)":', README, re.MULTILINE))
    assert shown <= until(client.events)[0].keys()


def test_replaying_the_water_flow_gives_what_the_readme_shows(tmp_path):
    shown = output("sh", "-c", f"{command('FLOW=')}; {command('tailfence replay')}", cwd=tmp_path)
    assert re.search(r"```text\n(.*?)```", README, re.DOTALL)[1] in shown
    assert (tmp_path / "flow.html").exists()


def test_the_python_in_the_readme(tmp_path):
    (code,) = re.findall(r"```python\n(.*?)```", README, re.DOTALL)
    assert output("python", "-c", code, cwd=tmp_path) == "True pressure\n"


@pytest.mark.parametrize("name", SCRIPTS)
@pytest.mark.slow
def test_an_example(name, tmp_path):
    assert SCRIPTS[name] in output("python", ROOT / "examples" / name, cwd=tmp_path)


@pytest.mark.slow
def test_a_measure_takes_one_file_and_one_line(tmp_path):
    """The example is put into a copy of the package, and must then conform and find its fault."""
    page = (ROOT / "docs/developing.md").read_text(encoding="utf-8")
    source, line = re.findall(r"```(?:python\n|diff\n\+)(.*?)```", page, re.DOTALL)
    for name in ("detector", "tests"):
        shutil.copytree(ROOT / name, tmp_path / name, ignore=shutil.ignore_patterns("__pycache__"))
    shutil.copy(ROOT / "pyproject.toml", tmp_path)
    (tmp_path / "detector/measures/variance.py").write_text(source, encoding="utf-8")
    registry = tmp_path / "detector/measures/registry.py"
    registry.write_text(registry.read_text().replace(",\n)\n", f",\n{line})\n", 1))
    tests = ["tests/detector/test_measures.py", "-k", "variance", "-q"]
    assert "8 passed" in output("python", "-m", "pytest", *tests, cwd=tmp_path)
    code = (
        "import numpy as np, detector; from pathlib import Path; from tests.releases import stored;"
        "cases = stored.read(Path('tests/releases/v1.zip.xz'));"
        "old = detector.Detector.from_bytes(cases['residuals/health'].snapshot);"
        "rows = np.random.default_rng(0).laplace(size=(9000, 2)); rows[8500:] = np.sign(rows[8500:]) * 3;"
        "print({(e.sample > 9000, e.measure) for e in old.process_many(rows).events})"
    )
    assert "(True, 'variance')" in output("python", "-c", code, cwd=tmp_path)


def test_the_set_up_for_home_assistant(broker, client, running, tmp_path):
    page = (ROOT / "docs/home-assistant.md").read_text(encoding="utf-8")
    (config := tmp_path / "c.toml").write_text(re.search(r"```toml\n(.*?)```", page, re.DOTALL)[1])
    running(broker.url, config)
    client.send("ha/sensor/freezer_temperature/state", -18, -11)
    _, (automation,) = map(yaml.safe_load, re.findall(r"```yaml\n(.*?)```", page, re.DOTALL))
    templates = [
        automation["conditions"][0]["value_template"],
        *automation["actions"][0]["data"].values(),
    ]
    trigger = {"payload_json": until(client.events)[0]}
    assert [jinja2.Template(text).render(trigger=trigger) for text in templates] == [
        "True",
        "ha/sensor/freezer_temperature/state",
        "freezer temperature is -11, above its limit of -12",
    ]


def test_the_example_config_is_valid(cli):
    assert cli("check", ROOT / "examples/tailfence.toml").status == 0


def test_the_table_of_settings_is_made_from_their_declarations():
    """After changing a setting, run this with TAILFENCE_WRITE_DOCS=1."""
    path, marker, tables = ROOT / "docs/settings.md", "<!-- made from the declarations -->\n", ""
    for group, title in TITLES.items():
        tables += f"\n### {title.capitalize()}\n\n| Key | Meaning |\n| --- | --- |\n"
        tables += "".join(
            f"| `{f.name}` | {explain(f).replace('*', '`*`')} |\n"
            for f in dataclasses.fields(group)
        )
    written = path.read_text(encoding="utf-8").partition(marker)[0] + marker + tables
    if os.environ.get("TAILFENCE_WRITE_DOCS"):
        path.write_text(written, encoding="utf-8")
    assert path.read_text(encoding="utf-8") == written


def test_links_between_the_docs_lead_somewhere():
    pages = [ROOT / "README.md", *ROOT.glob("docs/*.md")]
    links = [
        (page, link)
        for page in pages
        for link in re.findall(r"\]\((?!http|#)([^)#]+)", page.read_text(encoding="utf-8"))
    ]
    assert [link for page, link in links if not (page.parent / link).exists()] == []
    for page in pages:
        for target, anchor in re.findall(
            r"\]\(([\w./-]*)#([^)]+)\)", page.read_text(encoding="utf-8")
        ):
            text = (page.parent / target if target else page).read_text(encoding="utf-8")
            headings = re.findall(r"^#+ (.*)", text, re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]
    assert {f"docs/{page.name}" for page in pages[1:]} <= {link for _, link in links}
