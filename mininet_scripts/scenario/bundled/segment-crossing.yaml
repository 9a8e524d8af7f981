description: When an ordinary switch is the only way left between two of ours, streams cross it.
topology:
  switches: [s1, s2]
  bridges: [{name: b1, hosts: [h3]}]
  links:
    - {from: s1, to: s2}
    - {from: s1, to: b1}
    - {from: s2, to: b1}
steps:
  - send: h1
  - join: h2
  - expect: {links: [s1>s2]}
  - cut: {from: s1, to: s2}
  - expect: {links: [s1>b1, b1>s2], max_duplicates: 0, max_silence: 1s}
  - join: h3
  - expect: {max_loss: 0, max_duplicates: 0}
  - leave: h3
  - restore: {from: s1, to: s2}
  - expect: {links: [s1>s2], max_duplicates: 0, max_silence: 1s}
