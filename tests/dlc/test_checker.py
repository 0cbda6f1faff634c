"""The checker must be able to fail."""

import pytest

from tests.dlc.checker import BrokenRuleError, replay
from tests.dlc.problems import HEATERS
from tests.shared import shared_cases

PARAMS = {
    "overload_mw": [1.0] * 8,
    "overload_price_eur_per_mwh": 100,
    "time_point_min": 5,
    "settlement_min": 60,
    "groups": [
        HEATERS | {"max_controls": 2, "precharge_fraction": 0.1, "precharge_shape": [1] * 3}
    ],
}


@pytest.mark.parametrize(
    ("controls", "rule"),
    [
        ([(0, 21, 30)], "off the time points"),
        ([(0, 20, 25)], "too short"),
        ([(0, 20, 65)], "too long"),
        ([(0, 10, 30)], "before the horizon"),
        ([(0, 335, 30)], "beyond the horizon"),
        ([(0, 20, 30), (0, 55, 30)], "no rest"),
        ([(0, 20, 30), (0, 60, 30)], "pre-charging while off"),
        ([(0, 20, 30), (0, 100, 30), (0, 200, 30)], "too many"),
    ],
)
def test_each_broken_rule_is_found(controls, rule):
    with pytest.raises(BrokenRuleError, match=rule):
        replay(PARAMS, controls)


@shared_cases("cases/dlc.json")
def test_the_reference_plans_have_the_reference_loss(case):
    assert replay(case["params"], case["an_optimal_plan"]) == pytest.approx(
        case["optimal_loss_eur"]
    )
    assert replay(case["params"], []) == pytest.approx(case["loss_without_control_eur"])
