"""The manual's examples run, and its links lead somewhere."""

import inspect
import re
import runpy
import sys
from pathlib import Path

import pytest
from matplotlib import pyplot

ROOT = Path(__file__).parents[2]
PAGES = {page.name: page for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]}


def examples(page, language):
    text = page.read_text(encoding="utf-8")
    return re.findall(rf"^```{language}\n(.*?)^```", text, re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize("name", [name for name in PAGES if examples(PAGES[name], "python")])
def test_python_examples_run(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    exec(compile("\n".join(examples(PAGES[name], "python")), name, "exec"), {})
    pyplot.close("all")


def test_the_cpp_example_is_the_consumer():
    source = (ROOT / "tests/consumer/main.cpp").read_text(encoding="utf-8")
    assert examples(PAGES["cpp.md"], "cpp") == [source]


@pytest.mark.parametrize("name", PAGES)
def test_links_lead_to_files(name):
    page = PAGES[name]
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_gallery_shows_the_lines_that_draw_its_pictures(tmp_path):
    script = runpy.run_path(str(ROOT / "docs/examples/gallery.py"))
    sections = PAGES["gallery.md"].read_text(encoding="utf-8").split("\n## ")[1:]
    for job, section in zip(script["JOBS"], sections, strict=True):
        line = re.search(r"^```py\n(.*)\n```", section, re.MULTILINE)[1]
        assert line in inspect.getsource(job)
        script["save"](job, tmp_path)
        assert (tmp_path / re.search(r"\(images/(.*?)\)", section)[1]).exists()


def test_the_figure_of_the_method_is_drawn(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "argv", ["method_steps.py", "--output", str(tmp_path / "steps.png")])
    runpy.run_path(str(ROOT / "docs/examples/method_steps.py"), run_name="__main__")
    assert (tmp_path / "steps.png").read_bytes().startswith(b"\x89PNG")


def test_the_quickstart_repairs_the_series_from_any_folder(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", ["quickstart.py"])
    runpy.run_path(str(ROOT / "docs/examples/quickstart.py"), run_name="__main__")
    errors = dict(re.findall(r"^(\w+) +([\d.]+) +[\d.]+$", capsys.readouterr().out, re.MULTILINE))
    assert float(errors["RobustRegressor"]) < float(errors["NadarayaWatson"]) / 2.5
    assert float(errors["LipschitzRegressor"]) < float(errors["unrepaired"]) / 3
    assert (tmp_path / "quickstart.png").read_bytes().startswith(b"\x89PNG")
