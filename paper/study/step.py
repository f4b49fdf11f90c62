"""What the measuring steps share: their arguments, the program, and their table."""

import csv
import json
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any

Record = dict[str, Any]


@dataclass(frozen=True)
class Step:
    """The arguments that `regenerate` gives: the program, a work folder and recordings."""

    bbc: Path
    work: Path
    recordings: list[Path]

    @staticmethod
    def from_arguments() -> "Step":
        bbc, work, *folders = map(Path, sys.argv[1:])
        files = [file for folder in folders for file in sorted(folder.glob("*.wav"))]
        return Step(bbc.resolve(), work, files)

    def run(self, *arguments: object) -> list[Record]:
        """The lines of JSON that the program prints."""
        command = [str(word) for word in (self.bbc, *arguments)]
        printed = subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout
        return [json.loads(line) for line in printed.splitlines() if line.startswith("{")]

    def write(self, name: str, rows: list[Record]) -> None:
        if not rows:
            sys.exit(f"error: the recordings gave no {name}")
        with (self.work / f"{name}.csv").open("w", newline="", encoding="utf-8") as file:
            writer = csv.DictWriter(file, rows[0], lineterminator="\n")
            writer.writeheader()
            writer.writerows(rows)
