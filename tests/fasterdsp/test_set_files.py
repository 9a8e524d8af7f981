"""Stream sets, as people and devices write them."""

import json

import pytest

from fasterdsp import set_files
from topologies import InputError

VIDEO = """m=video 5004 RTP/AVP {0}
c=IN IP4 239.{0}.0.1/64
a=rtpmap:{0} raw/90000
a=fmtp:{0} sampling=YCbCr-4:2:2; width=1920; height=1080; exactframerate=60000/1001; depth=10; TCS=SDR;
a=mid:{0}
"""
SESSION = "v=0\no=- 1 1 IN IP4 10.0.0.9\ns=Camera 1\nt=0 0\n"
OTHER = "m=video 5004 RTP/AVP 98\nc=IN IP4 239.1.1.1/9\n"
STREAM = {
    "group": "239.7.0.1",
    "source": {"address": "10.0.0.1"},
    "bandwidth": "1.5 Gbps",
    "receivers": [{"port": "main hall:1"}, {"port": "3:1"}],
}


@pytest.fixture
def read(tmp_path):
    def fields(text, name="set.txt", encoding="utf-8"):
        (tmp_path / name).write_bytes(text.encode(encoding))
        return [entry.fields for entry in set_files.read(tmp_path / name)[1]]

    return fields


@pytest.mark.parametrize("marked", ["a=group:DUP 96 97\n", ""])
def test_raw_video_has_its_bandwidth_and_its_pair_whether_or_not_that_is_marked(read, marked):
    only = "a=source-filter: incl IN IP4 239.96.0.1 10.0.0.1\n"
    (found,) = read((SESSION + marked + VIDEO.format(96) + only + VIDEO.format(97)).replace("\n", "\r\n"))
    assert round(int(found.pop("bandwidth").removesuffix("bps")) / 1e9, 2) == 2.59
    assert found == {
        "group": "239.96.0.1",
        "name": "Camera 1",
        "source": {"address": "10.0.0.1"},
        "backup": {"group": "239.97.0.1", "source": {}},
    }


@pytest.mark.parametrize(
    ("lines", "bandwidth"),
    [
        ("b=AS:116000\na=rtpmap:98 jxsv/90000\n", "116000000bps"),
        ("a=rtpmap:98 L24/48000/2\na=ptime:1\n", f"{(288 + 54) * 8000}bps"),
        ("a=rtpmap:98 smpte291/90000\n", None),
    ],
)
def test_other_media_state_their_bandwidth_or_imply_it_or_have_none(read, lines, bandwidth):
    video, other = read(SESSION + VIDEO.format(96) + OTHER + lines)
    assert ("backup" in video, other.get("bandwidth")) == (False, bandwidth)


@pytest.mark.parametrize(
    "text",
    [
        json.dumps({"streams": [STREAM]}),
        f"streams:\n  - {json.dumps(STREAM)}\n",
        'group,source,bandwidth,receivers\n239.7.0.1,10.0.0.1,1.5 Gbps,"main hall:1, 3:1"\n',
        "Studio A;;;\n\nGroup;Source IP;Bit rate (Gbps);Receiver\n"
        "239.7.0.1;10.0.0.1;1,5;main hall:1\n239.7.0.1;;;3:1\n;;;\n",
        "Multicast_Address\tsource\tRate [Gbps]\tDestinations\r\n"
        " 239.7.0.1 \t10.0.0.1\t1.5\tmain hall:1 3:1\r\n",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_every_form_gives_the_same_stream(read, text, encoding):
    assert read(text, encoding=encoding) == [STREAM]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "is empty"),
        ("group,bandwidth\n", "has a header and no streams"),
        ("group;bandwidth (Mbps)\n239.1.1.1;1,500\n", ":2: bandwidth '1,500' could have a decimal mark"),
        ("group;bandwidth (Mbps)\n239.1.1.1;2.590\n", ":2: bandwidth '2.590' could have a decimal mark"),
        ("group,vlan\n239.1.1.1,1\n239.1.1.1,2\n", ":3: vlan is '2', but '1'"),
        ("group,receivers\n239.1.1.1,2:1,3:1\n", ":2: has more cells than the header"),
        ("group,receiver\n239.1.1.1,2:1\n,3:1\n", ":3: has no group"),
        ("streams:\n  - {sdp: gone.sdp}\n", ":2: .*gone.sdp"),
        ("streams: []\nstream: []\n", ":2: unknown key"),
        (SESSION, "describes no stream"),
        (SESSION + OTHER.replace("239", "10"), ":5: expected c= with a multicast address"),
        (SESSION + VIDEO.format(96).replace("width", "w"), ":5: .* without a known width"),
        (SESSION + "a=group:DUP 96 x\n" + VIDEO.format(96), "names 'x', which no a=mid has"),
    ],
)
def test_a_mistake_is_named_with_its_line(read, text, words):
    with pytest.raises(InputError, match=words):
        read(text)
