description: Receivers on the source's side of a partition lose nothing, and the rest return when it heals.
topology: ring
steps:
  - send: h1
  - join: [h2, h3, h4]
  - expect: {receivers: [h2, h3, h4]}
  - cut: {from: s2, to: s3}
  - cut: {from: s1, to: s4}
  - expect: {receivers: [h2], links: [s1>s2], max_loss: 0, max_duplicates: 0}
  - restore: {from: s1, to: s4}
  - expect: {receivers: [h2, h3, h4], links: [s1>s2, s1>s4, s4>s3], max_duplicates: 0}
