"""Broken frames, fed to the whole pipeline."""

import random

import pytest

from controller.model.events import PacketIn
from tests.fabric import frames
from tests.fabric.world import GROUP, World

MAC, HOST, HOST6, OTHER, OTHER6 = (2).to_bytes(6), "10.0.0.2", "fe80::2", "239.9.9.9", "ff05::9"
JOIN = bytes([0x16, 0, 0, 0, 239, 1, 1, 1])
REPORT = frames.report(MAC, HOST, [(frames.TO_EX, GROUP, ())])
REPORT6 = frames.report(MAC, HOST6, [(frames.TO_EX, OTHER6, ())])


def is_probe(frame):
    return frame[12:14] == b"\x88\xcc"


def flipped(frame, at):
    return frame[:at] + bytes([frame[at] ^ 1]) + frame[at + 1 :]


BROKEN = {
    "wrong IGMP checksum": flipped(REPORT, 36),
    "wrong MLD checksum": flipped(REPORT6, 64),
    "truncated IGMP": frames.igmp(MAC, HOST, GROUP, JOIN[:6]),
    "truncated report": frames.igmp(
        MAC, HOST, GROUP, bytes([0x22, 0, 0, 0, 0, 0, 0, 9, 4, 0, 0, 0]) + JOIN[4:]
    ),
    "fragmented IGMP": frames.igmp(MAC, HOST, GROUP, JOIN, fragment=0x2000),
    "truncated LLDP": frames.ethernet(bytes.fromhex("0180c200000e"), MAC, 0x88CC, b"\x02\x40\x07"),
}


@pytest.mark.parametrize("reason", BROKEN)
def test_a_malformed_frame_is_counted_and_dropped(reason):
    world = World()
    world.emit(2, BROKEN[reason])
    world.settle()
    assert (world.view("status")["dropped_frames"], world.view("groups")) == ({reason: 1}, [])


def mutants(rng, frame):
    yield from (frame[:end] for end in range(len(frame)))
    for _ in range(150):
        data = bytearray(frame)
        for _ in range(rng.randint(1, 3)):
            data[rng.randrange(len(data))] = rng.choice([0, 1, 255, rng.randrange(256)])
        yield bytes(data) + rng.randbytes(rng.choice([0, 0, 9]))


@pytest.mark.parametrize("seed", range(3))
def test_no_mutated_or_truncated_frame_does_harm(seed):
    rng, world = random.Random(seed), World(config={"limits": {"packets_per_port": 1_000_000}})
    world.stream([3])
    samples = [
        next(filter(is_probe, world.hosts[2].heard)),
        frames.report(MAC, HOST, [(frames.ALLOW, OTHER, ["10.0.0.1"]), (frames.TO_EX, OTHER, ())], vlan=5),
        frames.report(MAC, HOST6, [(frames.TO_EX, OTHER6, ["fd00::1"])]),
        frames.old_message(MAC, HOST, 0x16, OTHER),
        frames.old_message(MAC, HOST6, 131, OTHER6),
        *(frames.query(MAC, source, version=version) for source in (HOST, HOST6) for version in (2, 3)),
        frames.udp(MAC, "10.9.9.9", OTHER),
        frames.udp(MAC, "fd00::99", OTHER6),
        frames.ethernet(frames.BROADCAST, MAC, 0x0806, bytes(28)),
    ]
    fed = [mutant for sample in samples for mutant in mutants(rng, sample)]
    # With their checksums mended, mutants get as far as the parsers of records and queries.
    for sample in samples[2], samples[4], *samples[7:9]:
        fed += [frames.ip_frame(MAC, HOST6, OTHER6, 58, body) for body in mutants(rng, sample[62:])]
    for sample in REPORT, samples[3], *samples[5:7]:
        fed += [frames.igmp(MAC, HOST, OTHER, b[:2] + bytes(2) + b[4:]) for b in mutants(rng, sample[34:])]
    for frame in fed:
        world.pipeline.handle(PacketIn(2, 1, frame), world.now)
    world.settle(at_least=3)
    assert sum(world.view("status")["dropped_frames"].values()) > 500
    assert len(world.view("links")) == 8
    assert world.trace().copies()[3] == 1
