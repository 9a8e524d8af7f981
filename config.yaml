# An example that works as it stands. Every key is optional; docs/reference/configuration.md lists them all.
# SIGHUP rereads the file.

openflow:
  listen: 127.0.0.1:6653 # For switches on other machines, give an address that they can reach.

names:
  switches: {1: denver, 2: kansas} # For the log, the page and the commands, and for the rest of this file.

routing:
  algorithm: fasterdsp # Or spt, the shortest-path tree.
  protection: none # With link, switches go round a failed link without waiting for the controller.

costs:
  metric: bandwidth # 100 Gb/s divided by the port's speed. Or hops, load or latency.
  links: # Each entry is one direction between two switches.
    - {from: 1, to: 2, cost: 6}
    - {from: 2, to: 1, bandwidth: 100Mbps}

redundancy:
  pairs: # Streams that are sent twice. 239.21.0.1 is kept apart from 239.22.0.1, and so on.
    - {main: 239.21.0.0/16, backup: 239.22.0.0/16}

unicast:
  enabled: true # Turn it off if another application forwards ARP and unicast.

admission:
  streams: # These are carried only where they fit, and are held to their bandwidth.
    - {groups: 239.7.7.0/24, bandwidth: 2Mbps}
