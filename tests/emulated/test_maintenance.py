"""Draining and finding loss, on real packets."""

import re

from mininet_scripts import Lab
from tests.emulated.test_delays import GROUP, network


def fasterdsp(lab, *words):
    done = lab.spawn(None, "fasterdsp", *words).finish(90)
    return done.returncode, done.stdout + done.stderr


def test_a_cable_that_is_called_safe_can_be_pulled_without_loss():
    with Lab("abilene") as lab:
        lab.send("h4", GROUP, 500)
        lab.join(["h1", "h6"], GROUP)
        assert "seattle>sunnyvale" in lab.expect(GROUP).links
        assert fasterdsp(lab, "drain", "link", "seattle", "sunnyvale")[0] == 0
        lab.cut("seattle", "sunnyvale")
        lab.expect(GROUP, max_loss=0, max_duplicates=0)
        status, text = fasterdsp(lab, "drain", "link", "seattle", "denver")
        assert status == 1
        assert re.search(rf"{GROUP} from h4 +newyork:eth1 la:eth1", text)
        assert (
            "drain of link seattle:eth2 -> sunnyvale:eth2"
            in fasterdsp(lab, "show", "events", "--group", GROUP)[1]
        )


def test_trace_names_the_link_that_loses_packets():
    with Lab(network(("s1", "s2", {}), ("s2", "s3", {"bandwidth": "1Mbps"}))) as lab:
        lab.send("h1", GROUP, 200, 1200)
        lab.join(["h2", "h3"], GROUP)
        lab.expect(GROUP)
        status, text = fasterdsp(lab, "trace", "h3", GROUP)
        found = re.search(r"lossy: about (\d+)% of its packets are lost on the link s2:eth3 -> s3:eth2", text)
        assert (status, 25 < int(found[1]) < 60) == (1, True), text
        assert fasterdsp(lab, "trace", "h2", GROUP)[0] == 0
