description: The leader is killed. A standby takes over without loss, serves a join made meanwhile, and repairs a cut.
topology: ring
controllers: 2
steps:
  - send: {host: h1, rate: 500}
  - join: h3
  - expect: {links: [s1>s2, s2>s3]}
  - stop_controller: leader
  - join: h4
  - expect: {receivers: [h3, h4], max_loss: 0, max_duplicates: 0}
  - expect_leader: c2
  - cut: {from: s1, to: s2}
  - expect: {links: [s1>s4, s4>s3], max_duplicates: 0}
  - start_controller: c1
  - settle
  - stop_controller: {controller: c2, cleanly: true} # As in an upgrade.
  - expect_leader: c1
  - expect: {links: [s1>s4, s4>s3], max_loss: 0, max_duplicates: 0}
