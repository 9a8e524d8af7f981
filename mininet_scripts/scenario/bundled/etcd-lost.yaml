description: Without etcd, the leader goes on serving joins and repairs. It still leads when etcd comes back empty.
topology: ring
controllers: 2
steps:
  - send: {host: h1, rate: 500}
  - join: h2
  - expect: {links: [s1>s2]}
  - freeze_etcd
  - wait: 3s # Longer than the lease.
  - join: h3
  - expect: {links: [s1>s2, s2>s3], max_loss: 0, max_duplicates: 0}
  - stop_etcd: {erase: true}
  - cut: {from: s2, to: s3}
  - expect: {receivers: [h2, h3], max_duplicates: 0}
  - start_etcd
  - expect: {receivers: [h2, h3], max_loss: 0, max_duplicates: 0}
  - expect_leader: c1
  - stop_controller: c1
  - join: h4
  - expect: {receivers: [h2, h3, h4], max_loss: 0, max_duplicates: 0}
