"""Tests of one's own network. The `multicast_lab` fixture comes with fasterdsp.

sudo pytest examples/tests
"""

import runpy
from pathlib import Path

Studio = runpy.run_path(str(Path(__file__).parents[1] / "topo.py"))["Studio"]
GROUP = "239.1.1.1"


def test_video_goes_round_the_narrow_link_unless_it_must_be_quick(multicast_lab):
    lab = multicast_lab(Studio())
    lab.join(["h2", "h3"], GROUP)
    lab.send("h1", GROUP)
    seen = lab.expect(GROUP, links=["s1>s2", "s2>s3"])
    assert seen.receptions["h2"].delay_median >= 0.025

    lab.configure({"routing": {"max_delay": "10ms"}})
    lab.expect(GROUP, links=["s1>s3"], max_loss=0, max_duplicates=0, within="20s")
