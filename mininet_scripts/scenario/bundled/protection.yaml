description: With the controller dead, a bypass carries full-size frames round a cut. The controller then tidies up.
topology: ring
config:
  routing: {protection: link}
steps:
  - send: {host: h1, rate: 500, size: 1472}
  - join: [h2, h3]
  - expect: {links: [s1>s2, s2>s3]}
  - stop_controller
  # This bypass leaves s2 by the port that the stream came in on.
  - cut: {from: s2, to: s3}
  - expect: {links: [s1>s2, s2>s1, s1>s4, s4>s3], max_duplicates: 0}
  - restore: {from: s2, to: s3}
  - expect: {links: [s1>s2, s2>s3], max_duplicates: 0}
  # This one reaches s2 by the port that the stream goes on through.
  - cut: {from: s1, to: s2}
  - expect: {links: [s1>s4, s4>s3, s3>s2, s2>s3], max_duplicates: 0}
  - start_controller
  - expect: {links: [s1>s4, s4>s3, s3>s2], max_loss: 0, max_duplicates: 0}
