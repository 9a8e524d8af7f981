description: With BFD, the switches notice a silent failure long before the controller's probes would.
topology: ring
bfd: 200ms
config:
  discovery: {misses: 30}
steps:
  - send: h1
  - join: h3
  - expect: {links: [s1>s2, s2>s3]}
  - cut: {from: s2, to: s3, one_way: true}
  - expect: {links: [s1>s4, s4>s3], max_duplicates: 0, within: 15s}
  - restore: {from: s2, to: s3}
  - expect: {links: [s1>s2, s2>s3], max_duplicates: 0, basic: {links: [s1>s4, s4>s3]}}
