"""The diagnosis of 200 simulated back-contact cells, from their files."""

from tests.support.diagnosis_score import simulate_and_score

SEED = 7001  # never looked at while the rules were written


def test_nine_in_ten_faults_are_named_and_good_cells_are_left_alone(tmp_path):
    score = simulate_and_score(tmp_path / "cells", 200, SEED)
    print(score)
    planted = score.planted.total()
    assert score.good_cells == 100
    assert len(score.planted) == 14
    assert score.named.total() - len(score.misplaced) >= 0.9 * planted
    assert len(score.accused) <= 0.05 * score.good_cells
    assert len(score.extra) <= 0.1 * planted
