# Example Prometheus alerts for a fleet. Name this file under rule_files.
groups:
  - name: uwpolicy
    rules:
      - alert: UwpolicyUnhealthy
        expr: uwpolicy_healthy == 0
        for: 5m
        annotations:
          summary: "Run uwpolicy doctor on {{ $labels.instance }}."
      - alert: UwpolicyHostCutOff
        expr: uwpolicy_fleet_cut_off == 1
        annotations:
          summary: "{{ $labels.instance }} was revoked, or is a copy of another host. See uwpolicy membership."
      - alert: UwpolicyNoHub
        expr: uwpolicy_fleet_connected == 0
        for: 5m
        annotations:
          summary: "{{ $labels.instance }} counts guesses by itself, and may not hear of a dismissal."
      - alert: UwpolicyQueueLong
        expr: uwpolicy_fleet_queued > 1000
        for: 15m
        annotations:
          summary: "{{ $labels.instance }} has {{ $value }} entries that no hub has taken."
      - alert: UwpolicyHubDown
        expr: uwpolicy_hub_up == 0
        for: 2m
        annotations:
          summary: "See journalctl -u uwpolicy-hub on {{ $labels.instance }}."
      - alert: UwpolicyDatabaseRolledBack
        expr: time() - uwpolicy_hub_rollback_timestamp_seconds < 86400
        annotations:
          summary: "The fleet's database went back in time. See fleet-restore.md."
      - alert: UwpolicyHostsDrift
        expr: max by (kind) (uwpolicy_hub_hosts_drifting{kind!="version"}) > 0
        for: 30m
        annotations:
          summary: "{{ $value }} hosts have the drift {{ $labels.kind }}. See uwpolicy hub hosts."
