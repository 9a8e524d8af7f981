description: A leader that loses only etcd, or only the switches, gives way to a standby that has both.
topology: ring
controllers: 2
steps:
  - send: {host: h1, rate: 500}
  - join: h3
  - expect: {links: [s1>s2, s2>s3]}
  - disconnect_controller: {controller: c1, from: etcd}
  - expect_leader: c2
  - reconnect_controller
  - expect: {links: [s1>s2, s2>s3], max_loss: 0, max_duplicates: 0}
  - disconnect_controller: {controller: c2, from: switches}
  - join: h4
  - expect: {receivers: [h3, h4], max_loss: 0, max_duplicates: 0}
  - expect_leader: c1
