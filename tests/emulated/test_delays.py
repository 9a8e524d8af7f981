"""Links with delay, jitter and loss, and limits on delay, on real packets."""

import pytest

from mininet_scripts import ExpectationError, Lab
from mininet_scripts.waiting import wait_for
from topologies.mapfile import Map

GROUP = "239.1.1.1"


def network(*links, switches=("s1", "s2", "s3")):
    cables = [{"from": tail, "to": head, **figures} for tail, head, figures in links]
    return Map.model_validate({"switches": list(switches), "links": cables}).graph()


def after(lab, host, packets, group=GROUP):
    wait_for(lambda: lab.reception(host, group).received >= packets, "packets", 60)
    return lab.reception(host, group)


def test_each_direction_has_its_own_delay_jitter_and_loss():
    figures = {
        "delay": "150ms",
        "reverse_delay": "40ms",
        "reverse_jitter": "30ms",
        "reverse_loss": "5%",
        "bandwidth": "10Mbps",
    }
    with Lab(network(("s1", "s2", figures), switches=("s1", "s2"))) as lab:
        assert [link["delay"] for link in lab.api("links")] == [0.15, 0.04]
        for source, receiver, group in ("h1", "h2", GROUP), ("h2", "h1", "239.1.1.2"):
            lab.send(source, group)
            lab.join(receiver, group)
            lab.expect(group)
        forth, back = after(lab, "h2", 400), after(lab, "h1", 400, "239.1.1.2")
        assert (forth.lost, forth.reordered, len(forth)) == (0, 0, 4)
        assert 0.15 <= forth.delay_median <= forth.delay_p99
        assert forth.join_time >= 0.15
        assert 0.035 <= back.delay_median < 0.12
        assert 0.01 < back.lost / (back.lost + back.received) < 0.15
        assert back.reordered > 20
        assert back.jitter > 0.005
        with pytest.raises(ExpectationError, match=r"delays of at most 100 ms at h2, saw \d+\.\d ms"):
            lab.expect(GROUP, max_delay="100ms")


def test_a_limit_on_delay_holds_on_the_wire_through_faults():
    slow, quick = {"delay": "100ms", "cost": 1}, {"delay": "20ms", "cost": 5}
    with Lab(network(("s1", "s2", slow), ("s2", "s3", slow), ("s1", "s3", quick))) as lab:
        lab.send("h1", GROUP)
        lab.join(["h2", "h3"], GROUP)
        cheap, timely = ["s1>s2", "s2>s3"], ["s1>s2", "s1>s3"]
        assert lab.expect(GROUP, links=cheap).receptions["h3"].delay_median >= 0.2

        lab.configure({"routing": {"max_delay": "110ms"}})
        assert lab.expect(GROUP, links=timely, max_loss=0, max_duplicates=0).receptions["h3"].reordered
        assert 0.02 <= after(lab, "h3", 100).delay_median < 0.11

        for silent in False, True:
            lab.cut("s1", "s3", silent=silent)
            lab.expect(GROUP, links=cheap)
            found = lab.api(f"trace?host=3:1&group={GROUP}")
            assert found["verdict"] == "late"
            assert found["reason"].endswith("takes 200 ms, and its limit is 110 ms")
            lab.restore("s1", "s3")
            lab.expect(GROUP, links=timely)
        lab.stop_switch("s2")
        lab.expect(GROUP, "h3", links=["s1>s3"])
        lab.start_switch("s2")
        lab.expect(GROUP, links=timely)
        assert after(lab, "h2", 50).delay_median >= 0.1
        lab.configure({"routing": {"max_delay": "50ms"}})
        lab.settle()
        program = (
            "import urllib.request as r; print(r.urlopen('http://127.0.0.1:8080/metrics').read().decode())"
        )
        assert "fasterdsp_late_receivers 1.0" in lab.run(None, "python", "-c", program)
