# Alert rules for Prometheus. List this file under rule_files, and scrape the controller as the job "fasterdsp".
# It needs Prometheus 2.42 or later. A job is one network: one controller, or all the members of one cluster.
# Alerts about the network have no instance label, so that they stay the same alerts when the leader changes.
groups:
  - name: fasterdsp
    rules:
      - alert: MulticastControllerDown
        expr: up{job="fasterdsp"} == 0
        for: 30s
        labels: {severity: critical}
        annotations: {summary: "The controller at {{ $labels.instance }} does not answer."}
      - alert: MulticastNoLeader
        expr: max by (job) (fasterdsp_leader) == 0
        for: 30s
        labels: {severity: critical}
        annotations: {summary: "No controller leads, so joins and failures go unanswered."}
      - alert: MulticastSwitchOutOfTouch
        # The leader's view counts. While there is no leader, the standbys' does.
        expr: |
          max without (instance) (
            fasterdsp_switch_up unless on (job, instance) (fasterdsp_leader == 0 and on (job) fasterdsp_leader == 1)
          ) == 0
          unless max without (instance) (fasterdsp_switch_drained) == 1
        for: 30s
        labels: {severity: critical}
        annotations: {summary: "Switch {{ $labels.name }} is out of touch with the controller."}
      # Only the leader knows of the next nine, so each keeps firing while another takes over.
      - alert: MulticastReceiversMissed
        expr: max without (instance) (fasterdsp_missed_receivers) > 0
        for: 30s
        keep_firing_for: 30s
        labels: {severity: critical}
        annotations: {summary: "{{ $value }} receivers lack a stream. Run `fasterdsp show streams`."}
      - alert: MulticastStreamsFaulty
        expr: max without (instance) (fasterdsp_faulty_streams) > 0
        for: 10s
        keep_firing_for: 30s
        labels: {severity: critical}
        annotations: {summary: "{{ $value }} declared streams are in the state {{ $labels.state }}. Run `fasterdsp show streams`."}
      - alert: MulticastReceiversLate
        expr: max without (instance) (fasterdsp_late_receivers) > 0
        for: 1m
        keep_firing_for: 30s
        labels: {severity: warning}
        annotations: {summary: "{{ $value }} receivers get a stream later than its limit allows."}
      - alert: MulticastReceiversUnprotected
        expr: sum without (cause) (max without (instance) (fasterdsp_unprotected_receivers)) > 0
        for: 1m
        keep_firing_for: 30s
        labels: {severity: warning}
        annotations: {summary: "{{ $value }} receivers of paired groups are not protected. Run `fasterdsp show pairs`."}
      - alert: MulticastSwitchRefusesRules
        expr: max without (instance) (fasterdsp_switch_refused_rules) > 0
        for: 1m
        keep_firing_for: 30s
        labels: {severity: warning}
        annotations: {summary: "Switch {{ $labels.name }} refuses rules. Its tables may be full."}
      - alert: MulticastSwitchNearlyFull
        # New receivers are refused at 0.9, so the use seldom passes that.
        expr: max without (instance) (fasterdsp_switch_table_use) >= 0.8
        for: 1m
        keep_firing_for: 30s
        labels: {severity: warning}
        annotations: {summary: "A table of switch {{ $labels.name }} is {{ $value | humanizePercentage }} full."}
      - alert: MulticastLinkDown
        expr: max without (instance) (fasterdsp_link_up == 0 unless fasterdsp_link_drained == 1)
        for: 30s
        keep_firing_for: 30s
        labels: {severity: warning}
        annotations: {summary: "The link {{ $labels.link }} is down."}
      - alert: MulticastLinkNearlyFull
        expr: max without (instance) (fasterdsp_link_load_bytes_per_second / fasterdsp_link_capacity_bytes_per_second) > 0.9
        for: 2m
        keep_firing_for: 30s
        labels: {severity: warning}
        annotations: {summary: "The link {{ $labels.link }} is {{ $value | humanizePercentage }} full."}
      - alert: MulticastTrafficOnDrainedLink
        expr: max without (instance) (fasterdsp_link_streams > 0 and fasterdsp_link_drained == 1)
        for: 30s
        keep_firing_for: 30s
        labels: {severity: warning}
        annotations: {summary: "The link {{ $labels.link }} is drained, but carries {{ $value }} streams."}
      - alert: MulticastStateUnwritable
        expr: fasterdsp_state_writable == 0
        for: 1m
        labels: {severity: warning}
        annotations: {summary: "The controller at {{ $labels.instance }} cannot store changes. Run `fasterdsp show status`."}
      - alert: MulticastClusterAlarm
        expr: fasterdsp_cluster_alarms > 0
        for: 2m
        labels: {severity: warning}
        annotations: {summary: "The cluster needs attention. Run `fasterdsp show cluster`."}
