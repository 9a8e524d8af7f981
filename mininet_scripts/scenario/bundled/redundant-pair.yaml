description: A stream is sent twice round a ring. With the controller frozen, a cut costs the merged stream nothing.
topology: ring
config:
  redundancy:
    pairs: [{main: 239.1.0.0/16, backup: 239.2.0.0/16}]
steps:
  - join: {hosts: [h2, h3], backup: 239.2.1.1}
  - send: {host: h1, rate: 500, backup: 239.2.1.1}
  - expect: {merged: true, links: [s1>s2, s2>s3, s1>s4, s4>s3, s3>s2]}
  - freeze_controller
  - cut: {from: s2, to: s3}
  - expect: {merged: true, links: [s1>s2, s1>s4, s4>s3], max_loss: 0}
  # Both copies now take the only way that is left, and part again when the cable is back.
  - thaw_controller
  - expect: {group: 239.1.1.1}
  - expect: {group: 239.2.1.1}
  - restore: {from: s2, to: s3}
  - expect: {merged: true, links: [s1>s2, s2>s3, s1>s4, s4>s3, s3>s2], max_loss: 0}
