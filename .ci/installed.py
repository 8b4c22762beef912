"""Run the examples in the docs against the installed package, outside the checkout.

Each page gets an empty folder with a copy of examples/. Its `sh` and `python` blocks run in order,
and a `toml` block that opens with `# NAME.toml` is saved under that name. The folder also holds
decoys named like our packages, as a user's own project might.
"""

import re
import shutil
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
BLOCK = re.compile(r"^```(sh|python|toml)\n(.*?)^```$", re.MULTILINE | re.DOTALL)


def script_for(page: Path) -> str:
    """One Python program, so that the page's Python blocks share their names."""
    steps = ["import pathlib, subprocess"]
    for language, text in BLOCK.findall(page.read_text(encoding="utf-8")):
        if language == "python":
            steps.append(text)
        elif language == "sh":
            steps.append(f"subprocess.run(['bash', '-euc', {text!r}], check=True)")
        elif named := re.match(r"# (\S+\.toml)\n", text):
            steps.append(f"pathlib.Path({named[1]!r}).write_text({text!r}, encoding='utf-8')")
    return "\n".join(steps)


def passes(page: Path) -> bool:
    began = time.monotonic()
    with tempfile.TemporaryDirectory() as folder:
        shutil.copytree(ROOT / "examples", Path(folder, "examples"))
        for decoy in ("models", "reports"):
            Path(folder, decoy).mkdir()
            Path(folder, decoy, "notes.txt").touch()
        command = [sys.executable, "-c", script_for(page)]
        done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    verdict = "FAILED" if done.returncode else "ok"
    print(f"{page.name}: {verdict} in {time.monotonic() - began:.0f} s", flush=True)
    if done.returncode:
        print(done.stdout[-2000:], done.stderr[-4000:], sep="\n")
    return not done.returncode


if __name__ == "__main__":
    pages = [Path(name) for name in sys.argv[1:]] or sorted(ROOT.glob("docs/*.md"))
    with ThreadPoolExecutor(2) as pool:
        sys.exit(not all(list(pool.map(passes, pages))))
