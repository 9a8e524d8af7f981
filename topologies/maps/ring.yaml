description: Four switches in a ring. From s1 to s3, the way through s2 is the cheaper.
switches: [s1, s2, s3, s4]
links:
  - {from: s1, to: s2, cost: 1}
  - {from: s2, to: s3, cost: 1}
  - {from: s3, to: s4, cost: 2}
  - {from: s4, to: s1, cost: 2}
