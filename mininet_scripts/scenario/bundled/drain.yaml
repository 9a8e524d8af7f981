description: Streams leave a drained link or switch without loss, and in the full profile come back afterwards.
topology: ring
steps:
  - send: {host: h1, rate: 500}
  - join: h3
  - expect: {links: [s1>s2, s2>s3]}
  - drain_link: {from: s3, to: s2}
  - expect: {links: [s1>s4, s4>s3], max_loss: 0, max_duplicates: 0, basic: {max_duplicates: any}}
  - undrain_link: {from: s3, to: s2}
  - expect: {links: [s1>s2, s2>s3], max_loss: 0, max_duplicates: 0, basic: {links: [s1>s4, s4>s3]}}
  - drain_switch: s2
  - expect: {links: [s1>s4, s4>s3], max_loss: 0, max_duplicates: 0}
  - stop_switch: s2
  - expect: {links: [s1>s4, s4>s3], max_loss: 0, max_duplicates: 0}
