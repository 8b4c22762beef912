import os
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from click.testing import CliRunner

from reports.icer import main

ROOT = Path(__file__).parents[2]
EXAMPLE = ROOT / "examples/strategy-costs.csv"


def run(tmp_path, text, *options):
    (tmp_path / "t.csv").write_text(text, encoding="utf-8")
    arguments = [str(tmp_path / "t.csv"), "--no-figures", "--out", str(tmp_path / "out"), *options]
    return CliRunner().invoke(main, arguments)


def test_the_example(tmp_path):
    result = CliRunner().invoke(main, [str(EXAMPLE), "--wtp", "1000", "--out", str(tmp_path)])
    assert "tracing + therapy is the best" in " ".join(result.stdout.split())
    table = pd.read_csv(tmp_path / "icer.csv")
    assert ",".join(table) == "strategy,cost,effect,incremental_cost,incremental_effect,icer,status"
    assert list(table["icer"].dropna()) == [300, 600, 3000]
    assert (tmp_path / "figures/cost-effectiveness-plane.pdf").exists()


def test_a_table_without_a_baseline_gains_no_row(tmp_path):
    text = "Strategy;Total averted infection;Total cost;Cost per case averted\n"
    text += "A;10;1.000;100\nB;20;4.000;200\n"
    result = run(tmp_path, text, "--decimal", "comma")
    assert "starting from zero cost and zero effect" in result.stdout
    assert list(pd.read_csv(tmp_path / "out/icer.csv")["strategy"]) == ["A", "B"]
    assert list(pd.read_csv(tmp_path / "out/stepwise.csv")["icer"]) == [100, 300]


def test_a_baseline_need_not_be_at_zero(tmp_path):
    run(tmp_path, "strategy,cost,QALYs\nStatus quo,50,10\nA,70,14\n")
    assert list(pd.read_csv(tmp_path / "out/stepwise.csv")["icer"]) == [5]


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("strategy,cost,effect\na,1,1\nb,,\n", [], "line 3, column 'cost': the cost is missing"),
        ("strategy,cost,effect\na,1,1\na,2,2\n", [], "also on line 2"),
        ("strategy,cost,DALYs\na,1,1\n", [], "Name the column with --effect"),
        ("strategy,cost,effect\na,1,1\n", ["--wtp", "nan"], "not a finite number"),
        ("strategy,cost,effect\nabc,1,1\n", ["--baseline", "abd"], "Did you mean 'abc'"),
    ],
)
def test_bad_input_writes_nothing(tmp_path, text, options, message):
    result = run(tmp_path, text, *options)
    assert (result.exit_code, message in result.stderr) == (2, True)
    assert not (tmp_path / "out").exists()


def test_an_ascii_console_whose_reader_has_gone(tmp_path):
    reader, writer = os.pipe()
    os.close(reader)
    command = [sys.executable, "-m", "reports.icer", EXAMPLE, "--no-figures", "--out", tmp_path]
    environment = os.environ | {"PYTHONIOENCODING": "ascii"}
    done = subprocess.run(command, cwd=ROOT, env=environment, stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (done.returncode, done.stderr) == (0, b"")
    assert (tmp_path / "icer.csv").exists()
