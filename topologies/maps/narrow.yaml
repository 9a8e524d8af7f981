description: A ring of slow links, which the lab shapes. From s1 to s3, the way through s2 is the wider.
switches: [s1, s2, s3, s4]
links:
  - {from: s1, to: s2, bandwidth: 6Mbps}
  - {from: s2, to: s3, bandwidth: 6Mbps}
  - {from: s3, to: s4, bandwidth: 5Mbps}
  - {from: s4, to: s1, bandwidth: 5Mbps}
