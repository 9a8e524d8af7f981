description: With one of etcd's three members lost, the leader stays, and a standby can still take over.
topology: ring
controllers: 2
etcd_members: 3
steps:
  - send: {host: h1, rate: 500}
  - join: h3
  - expect: {links: [s1>s2, s2>s3]}
  - freeze_etcd: e1
  - wait: 4s # Longer than the lease.
  - expect: {links: [s1>s2, s2>s3], max_loss: 0, max_duplicates: 0}
  - stop_etcd: e1
  - stop_controller: leader
  - join: h4
  - expect: {receivers: [h3, h4], max_loss: 0, max_duplicates: 0}
