import csv
import io
import json
import re
import shutil
import subprocess
from html import escape
from pathlib import Path

import pytest

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
MEASURE = """<iframe src="out/report.html" width="360" onload="
  const page = this.contentDocument, root = page.documentElement;
  document.body.textContent = JSON.stringify({
    title: page.title, verdict: page.querySelector('h1').innerText, scripts: page.scripts.length,
    overflow: root.scrollWidth - root.clientWidth, text: page.body.innerText.includes('document.title='),
    plots: [...page.querySelectorAll('svg')].map(svg => svg.getBoundingClientRect().height)})"></iframe>"""


def test_validate_takes_other_instances_and_leaves_the_result_alone(cli, session):
    saved = (session / "result.json").read_bytes()
    Path("more").mkdir()
    for name in "xyz":
        Path("more", name).write_text(name)
    Path("more/.list").write_text("x\ny\n")
    test = json.loads(cli("validate", session, "--instances", "more", "--cutoff", "1m", "--json").out)
    assert sorted(pair["instance"] for pair in test["pairs"]) == ["more/x", "more/y", "more/z"]
    assert test["cutoff"] == 60 and not test["significant"]
    test = json.loads(cli("validate", session, "--instance-file", "more/.list", "--json").out)
    assert sorted(pair["instance"] for pair in test["pairs"]) == ["more/x", "more/y"]
    assert (session / "result.json").read_bytes() == saved
    assert cli("validate", session, "--instances", "absent/*").status == 2


def test_ablate_ends_with_the_short_command_which_the_report_then_shows(cli, session):
    assert cli("report", session).status == 0
    assert "2 of the 3 changes" not in (session / "report.html").read_text()
    out = cli("ablate", session).out
    assert (
        out.endswith("  bash solver.sh --a=1 --b=1 '{instance}'\n") and "better than the default by 90" in out
    )
    cli("report", session)
    assert "2 of the 3 changes" in (session / "report.html").read_text()


def test_the_report_is_self_contained_and_keeps_text_as_text(cli, session):
    cli("report", session, "--output", "page.html")
    page = Path("page.html").read_text()
    assert page.count("<svg") == 3 and not re.search(r'(src|href)="(?!#|data:)', page)
    assert "<script" not in page and escape("<script>document.title='owned'") in page
    assert escape("bad <b>c</b>") in page


@pytest.mark.skipif(CHROMIUM is None, reason="needs Chromium")
def test_the_report_fits_a_phone_in_chromium(cli, session, tmp_path):
    cli("ablate", session)
    cli("report", session)
    Path("measure.html").write_text(MEASURE)
    flags = ["--headless", "--no-sandbox", "--disable-gpu", "--disable-background-networking"]
    flags += ["--allow-file-access-from-files", f"--user-data-dir={tmp_path / 'profile'}", "--dump-dom"]
    words = [CHROMIUM, *flags, (tmp_path / "measure.html").as_uri()]
    dom = subprocess.run(words, capture_output=True, text=True, timeout=120, check=True).stdout
    seen = json.loads(re.search(r"<body>(\{.*\})", dom)[1])
    assert seen["title"] == "out: aparamils report" and "better than the default" in seen["verdict"]
    assert (seen["scripts"], seen["overflow"], seen["text"]) == (0, 0, True)
    assert len(seen["plots"]) == 3 and min(seen["plots"]) > 150


def test_the_incumbent_is_exported_in_three_forms(cli, session):
    assert cli("export", session).out == "bash solver.sh --a=1 --b=1 --c=0 '{instance}'\n"
    assert json.loads(cli("export", session, "--format", "json").out) == {"a": 1, "b": 1, "c": 0}
    assert cli("export", session, "--format", "options").out == "a = 1\nb = 1\nc = 0\n"
    assert cli("export", session, "--format", "csv").status == 2


@pytest.mark.parametrize("table", ["runs", "trajectory"])
def test_csv_and_json_hold_the_same_rows(cli, session, table):
    rows = list(csv.DictReader(io.StringIO(cli("export", session, table).out)))
    records = json.loads(cli("export", session, table, "--format", "json").out)
    assert (
        [int(row["params.c"]) for row in rows] == [record["configuration"]["c"] for record in records] != []
    )
    assert not any(cell.startswith("=") for row in rows for cell in row.values())


def test_export_does_not_overwrite_the_session(cli, session):
    assert cli("export", session, "runs", "--output", session / "session.sqlite").status == 2
    assert cli("export", session, "runs", "--output", "runs.csv").status == 0
    executed = json.loads((session / "result.json").read_text())["runs"]["executed"]
    assert len(Path("runs.csv").read_text().splitlines()) == executed + 1
