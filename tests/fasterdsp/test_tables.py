import pytest

from fasterdsp.tables import LAYOUTS
from topologies.values import format_bandwidth


@pytest.mark.parametrize(
    ("rate", "in_a_table", "in_a_message"),
    [
        (0, "0 b/s", "0bps"),
        (0.5, "0.5 b/s", "0.5bps"),
        (1000, "1 kb/s", "1kbps"),
        (1234567, "1.235 Mb/s", "1.235Mbps"),
        (1.6e12, "1600 Gb/s", "1.6Tbps"),
    ],
)
def test_rates(rate, in_a_table, in_a_message):
    link = {"from": 1, "from_port": 1, "to": 2, "to_port": 1, "cost": 1, "reverse_cost": 1}
    link |= dict.fromkeys(["drained", "damped", "protected", "reserved", "capacity"]) | {"load": rate}
    (cells,) = LAYOUTS["links"][1](link)
    assert cells[4:6] == [in_a_table, "-"]
    assert format_bandwidth(rate) == in_a_message
