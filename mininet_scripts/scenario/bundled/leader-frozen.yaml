description: A leader that is frozen or cut off is replaced. When it comes back, it disturbs nothing and is a standby.
topology: ring
controllers: 2
steps:
  - send: {host: h1, rate: 500}
  - join: h3
  - expect: {links: [s1>s2, s2>s3]}
  - freeze_controller: c1
  - set_cost: {from: s1, to: s2, cost: 9}
  - expect: {links: [s1>s4, s4>s3], max_loss: 0, max_duplicates: 0, basic: {links: [s1>s2, s2>s3]}}
  - thaw_controller
  - expect: {links: [s1>s4, s4>s3], max_loss: 0, max_duplicates: 0, basic: {links: [s1>s2, s2>s3]}}
  - expect_leader: c2
  - disconnect_controller: c2
  - join: h2
  - expect: {receivers: [h2, h3], max_loss: 0, max_duplicates: 0}
  - reconnect_controller
  - expect: {receivers: [h2, h3], max_loss: 0, max_duplicates: 0}
  - expect_leader: c1
