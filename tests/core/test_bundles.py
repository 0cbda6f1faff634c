import pytest

from mosaik_flex.core.bundles import NOWHERE, picker


@pytest.mark.parametrize(
    "positions",
    [[], [0], [2], [1, 2, 3], [3, 1], [1, 1], [NOWHERE], [NOWHERE, 0, 1], [2, NOWHERE]],
)
def test_a_picker_gives_a_new_list_of_the_values_at_its_positions(positions):
    values = ["a", [1.0], None, 4.0, "absent"]
    picked = picker(positions)(values)
    assert picked == [values[position] for position in positions]
    assert picked is not values
