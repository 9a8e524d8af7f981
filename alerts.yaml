# Alert rules for Prometheus. List this file under rule_files, and scrape the controller as the job "fasterdsp".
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
      - alert: MulticastReceiversMissed
        expr: fasterdsp_missed_receivers > 0
        for: 30s
        labels: {severity: critical}
        annotations: {summary: "{{ $value }} receivers lack a stream. Run `fasterdsp show streams`."}
      - alert: MulticastReceiversLate
        expr: fasterdsp_late_receivers > 0
        for: 1m
        labels: {severity: warning}
        annotations: {summary: "{{ $value }} receivers get a stream later than its limit allows."}
      - alert: MulticastSwitchOutOfTouch
        expr: fasterdsp_switch_up == 0 unless fasterdsp_switch_drained == 1
        for: 30s
        labels: {severity: critical}
        annotations: {summary: "Switch {{ $labels.name }} is out of touch with {{ $labels.instance }}."}
      - alert: MulticastSwitchRefusesRules
        expr: fasterdsp_switch_refused_rules > 0
        for: 1m
        labels: {severity: warning}
        annotations: {summary: "Switch {{ $labels.name }} refuses rules. Its tables may be full."}
      - alert: MulticastLinkDown
        expr: fasterdsp_link_up == 0 unless fasterdsp_link_drained == 1
        for: 30s
        labels: {severity: warning}
        annotations: {summary: "The link {{ $labels.link }} is down."}
      - alert: MulticastLinkNearlyFull
        expr: fasterdsp_link_load_bytes_per_second / fasterdsp_link_capacity_bytes_per_second > 0.9
        for: 2m
        labels: {severity: warning}
        annotations: {summary: "The link {{ $labels.link }} is {{ $value | humanizePercentage }} full."}
      - alert: MulticastTrafficOnDrainedLink
        expr: fasterdsp_link_streams > 0 and fasterdsp_link_drained == 1
        for: 30s
        labels: {severity: warning}
        annotations: {summary: "The link {{ $labels.link }} is drained, but carries {{ $value }} streams."}
      - alert: MulticastClusterAlarm
        expr: fasterdsp_cluster_alarms > 0
        for: 2m
        labels: {severity: warning}
        annotations: {summary: "The cluster needs attention. Run `fasterdsp show cluster`."}
