import csv
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from click.testing import CliRunner

from models.errors import SolveError
from transcription.reproduce import main


def run(out, *options):
    result = CliRunner().invoke(main, ["--out", str(out), *options], catch_exceptions=False)
    table = out / "reproduction.csv"
    lines = table.read_text(encoding="utf-8").splitlines() if table.exists() else []
    return result.exit_code, " ".join(result.output.split()), list(csv.DictReader(lines))


@pytest.fixture(scope="module")
def logistic(tmp_path_factory):
    out = tmp_path_factory.mktemp("logistic")
    return out, *run(out, "--paper", "logistic", "--paper", "logistic")


def test_a_paper_that_differs_is_no_failure(logistic):
    out, status, output, rows = logistic
    assert status == 0
    assert "Of 13 printed values and statements in one paper, 11 agree" in output
    assert {row["paper"] for row in rows} == {"logistic"}
    assert float(rows[0]["computed"]) == pytest.approx(1.240204, rel=1e-6)
    differing = [row for row in rows if row["agree"] == "False"]
    assert [row["quantity"] for row in differing] == ["u1 alone", "u1 in u1+u2"]
    for row in differing:
        assert float(row["difference"]) == float(row["computed"]) - float(row["printed"])
    assert "u1 alone section 5.1 6 2.73 -3.27" in output
    for name in ("reproduction.tex", "report.tex", "report.html"):
        assert "u1 alone" in (out / name).read_text(encoding="utf-8")


def test_the_sweep_gives_the_same_values_and_verdicts(logistic, tmp_path):
    status, output, rows = run(tmp_path, "--paper", "logistic", "--method", "sweep")
    assert status == 0
    assert "by the sweep method" in output
    for row, direct in zip(rows, logistic[-1], strict=True):
        assert row["verdict"] == direct["verdict"]
        if row["difference"]:
            assert float(row["computed"]) == pytest.approx(float(direct["computed"]), rel=5e-4)


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_the_latex_compiles(logistic, tmp_path):
    folder = shutil.copytree(logistic[0], tmp_path / "copy")
    (folder / "own.tex").write_text(
        r"\documentclass{article}\usepackage{booktabs}"
        r"\begin{document}\input{reproduction}\end{document}"
    )
    for name in ("own.tex", "report.tex"):
        command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", name]
        done = subprocess.run(command, cwd=folder, capture_output=True, timeout=120)
        assert done.returncode == 0, done.stdout
        assert b"Overfull" not in done.stdout


def test_failed_solves_are_marked_and_the_rest_is_saved(tmp_path, monkeypatch):
    def fail(model, strategy, **options):
        raise SolveError(f"{strategy.name} did not converge.")

    monkeypatch.setattr("transcription.direct.solve_direct", fail)
    status, output, rows = run(tmp_path, "--paper", "indonesia", "--paper", "fractional")
    assert status == 1
    assert "Error: indonesia: none did not converge." in output
    assert "104 could not be computed" in output
    failed = [row for row in rows if row["verdict"] == "failed"]
    assert all(row["computed"] == row["agree"] == "" for row in failed)
    assert all("did not converge" in row["reason"] for row in failed)
    r0 = [float(row["computed"]) for row in rows if row["quantity"].startswith("R0")]
    assert r0 == pytest.approx([7.254027, 7.254027, 2.4873, 2.8508, 3.2548], rel=2e-5)


def test_an_unknown_paper_lists_the_known_ones(tmp_path):
    status, output, rows = run(tmp_path, "--paper", "tb-age")
    assert (status, rows) == (2, [])
    assert "'age', 'fractional', 'indonesia', 'logistic'" in output


def test_the_command_starts_without_heavy_imports():
    code = "import sys, transcription.reproduce; print({'numpy', 'sympy'} & set(sys.modules))"
    root = Path(__file__).parents[2]
    done = subprocess.run([sys.executable, "-c", code], cwd=root, capture_output=True, text=True)
    assert done.stdout.strip() == "set()"
