"""`paper/build` must take one build's results and refuse any mixture."""

import tempfile
import unittest
from pathlib import Path

from .results import mixture

ONE_BUILD = {
    "commits": "result,commit\njam,abc\npaths,abc\n",
    "jam": "case,version\na,1+x\nb,1+x\n",
    "jam.days": "days\n3\n",
    "paths": "spread_hz\n0.5\n",
}


def judge(**changes: str) -> str:
    with tempfile.TemporaryDirectory() as folder:
        for name, text in (ONE_BUILD | changes).items():
            Path(folder, f"{name}.csv").write_text(text, encoding="utf-8")
        return mixture(Path(folder)) or "accepted"


class Builds(unittest.TestCase):
    def test_one_build_is_accepted(self) -> None:
        self.assertEqual(judge(), "accepted")

    def test_a_step_from_another_commit_is_named(self) -> None:
        self.assertIn("paths has commit def", judge(commits="result,commit\njam,abc\npaths,def\n"))

    def test_a_row_from_another_version_is_named(self) -> None:
        self.assertIn("jam, row 2 has version 1+y", judge(jam="case,version\na,1+x\nb,1+y\n"))

    def test_a_table_that_no_step_made_is_named(self) -> None:
        self.assertIn("noise.csv", judge(noise="case,version\na,1+x\n"))
