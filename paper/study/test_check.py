"""`paper/check` must name what a difference voids, and no more. These tests run no trial."""

import unittest

from .check import PAPER, SOURCES, Difference, compare, floats, outdated, verdict
from .results import Row, load

TRIAL = {"frames": "1", "decodes": "1", "false_decodes": "0", "audio": "10.0 -3.5"}


def flips(receiver: str, count: int) -> list[Difference]:
    return [Difference(trial, False) for trial in load("sample", receiver=receiver)[:count]]


def voided(differences: list[Difference]) -> set[str]:
    reasons = outdated(load("sample"), differences)
    return {label for label in SOURCES if verdict(label, reasons, True) != "holds"}


class Comparing(unittest.TestCase):
    def test_other_rounding_is_no_difference(self) -> None:
        self.assertIsNone(compare(TRIAL, TRIAL | {"audio": "10.3 -3.6"}))
        crowd: Row = TRIAL | {"frames": "100", "decodes": "80"}
        self.assertIsNone(compare(crowd, crowd | {"decodes": "77"}))

    def test_other_audio_is_told_from_another_outcome(self) -> None:
        self.assertEqual(compare(TRIAL, TRIAL | {"audio": "15 -3.5"}), Difference(TRIAL, True))
        self.assertEqual(compare(TRIAL, TRIAL | {"decodes": "0"}), Difference(TRIAL, False))


class Naming(unittest.TestCase):
    def test_one_flipped_trial_voids_nothing(self) -> None:
        self.assertEqual(voided(flips("wspr", 1)), set())

    def test_a_changed_receiver_voids_only_what_has_it(self) -> None:
        named = voided(flips("wspr", 2))
        self.assertLessEqual({"headline", "jam-table", "neighbours"}, named)
        self.assertFalse(named & {"ablation", "waveforms"})

    def test_a_changed_jammer_voids_only_what_it_jammed(self) -> None:
        difference = Difference(load("sample", result="jam")[0], True)
        self.assertEqual(voided([difference]), {"headline", "jam-table", "false-table"})

    def test_what_needs_recordings_is_not_said_to_hold_without_them(self) -> None:
        self.assertIn("not checked", verdict("crowds", {}, False))
        self.assertEqual(verdict("jam-table", {}, False), "holds")

    def test_every_table_and_figure_has_its_sources(self) -> None:
        self.assertEqual(list(floats()), list(SOURCES))

    def test_the_manual_names_the_commit_of_the_results(self) -> None:
        manual = (PAPER.parent / "docs/experiments.md").read_text(encoding="utf-8")
        self.assertTrue(f"commit `{load('commits')[0]['commit']}`" in manual)
