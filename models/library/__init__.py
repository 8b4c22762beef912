"""The bundled studies, as model files. Listing them imports nothing heavy."""

import tomllib
from pathlib import Path

STARTER = Path(__file__).parent / "templates" / "starter.toml"


def bundled_files() -> dict[str, Path]:
    return {path.stem: path for path in sorted(Path(__file__).parent.glob("*.toml"))}


def bundled_models() -> dict[str, str]:
    """The name and title of each bundled study."""
    return {
        name: tomllib.loads(path.read_text(encoding="utf-8"))["title"]
        for name, path in bundled_files().items()
    }
