description: A pulled cable is routed around, and its return loses nothing. In the full profile the tree goes back.
topology: ring
steps:
  - send: {host: h1, rate: 500}
  - join: [h2, h3]
  - expect: {links: [s1>s2, s2>s3]}
  - cut: {from: s1, to: s2}
  - expect: {links: [s1>s4, s4>s3, s3>s2], max_duplicates: 0}
  - restore: {from: s1, to: s2}
  - expect: {links: [s1>s2, s2>s3], max_loss: 0, max_duplicates: 0, basic: {links: [s1>s4, s4>s3, s3>s2]}}
