# An SDP file gives a stream's groups, source and bandwidth. The other keys add what it cannot know.
streams:
  - {sdp: news.sdp, priority: 5, receivers: ["l3:1"]}
  - {sdp: music.sdp, receivers: ["l4:1"]}
