description: Of two cables the cheaper is used, and the other takes over.
topology: parallel
steps:
  - send: h1
  - join: [h2, h3]
  - expect: {links: [s1>s2/2]}
  - cut: {from: s1, to: s2, cable: 2}
  - expect: {links: [s1>s2/1], max_duplicates: 0}
  - restore: {from: s1, to: s2, cable: 2}
  - expect: {links: [s1>s2/2], max_loss: 0, max_duplicates: 0, basic: {links: [s1>s2/1]}}
