import pytest

from dstlab.evaluation.scores import score


def test_scores_of_a_worked_example():
    result = score([0, -100, -300, -200], [10, -110, -260, -200])
    assert (result.rmse, result.mae, result.bias) == pytest.approx((450**0.5, 15, 10))
    assert result.efficiency == pytest.approx(1 - 450 / 12_500)
    assert result.corr == pytest.approx(45_000 / (50_000 * 41_400) ** 0.5)
    assert (result.hours, result.severe_hours, result.severe_rmse) == (4, 1, 40)


def test_what_the_hours_do_not_define_is_none():
    assert (score([], []).rmse, score([], []).hours) == (None, 0)
    constant = score([1, 1], [1, 2])
    assert (constant.corr, constant.efficiency, constant.severe_rmse) == (None, None, None)
