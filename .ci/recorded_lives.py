"""Score the gauge from a data sheet on real recordings, and hold it to floors.yaml.

Usage: python .ci/recorded_lives.py FOLDER
"""

from __future__ import annotations

import sys
from collections.abc import Iterator
from pathlib import Path

import pandas as pd
from ruamel.yaml import YAML

ROOT = Path(__file__).resolve().parents[1]
LIMITS = YAML(typ="safe").load(ROOT / ".ci" / "floors.yaml")["recordings"]


def failures(table: pd.DataFrame) -> Iterator[str]:
    """A figure that is no number fails."""
    for name in dict.fromkeys([*table.index, *LIMITS["rows"]]):
        for key, limit in (LIMITS["each"] | LIMITS["rows"].get(name, {})).items():
            found, is_floor = table[key].get(name, float("nan")), key == "band"
            if not (found >= limit if is_floor else found <= limit):
                side = "least" if is_floor else "most"
                yield f"{name}: FAILED: {key} = {found:.2f}, at {side} {limit}"


def main(folder: Path) -> int:
    if not folder.is_dir():
        print(f"Skipped the recordings: {folder} is not there.")
        return 0
    sys.path.insert(0, str(ROOT / "benchmarks"))
    from recordings import scores, show

    show(table := scores(folder, []))
    print("\n".join(failed := list(failures(table))) or "The recordings are within their limits.")
    return 1 if failed else 0


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1])))
