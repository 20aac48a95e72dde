# Example Prometheus rules for a job named dmabo. The times suit rounds of a few minutes.
groups:
  - name: dmabo
    rules:
      - alert: DmaboCoordinatorDown
        expr: up{job="dmabo"} == 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "The coordinator at {{ $labels.instance }} does not answer."

      - alert: DmaboEquipmentAlarm
        expr: dmabo_equipment_alarm == 1
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.agent }} has tripped, was overridden, has left its models, or cannot confirm its release."

      - alert: DmaboStudyHalted
        expr: dmabo_status{status=~"paused|interrupted|failed"} == 1
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.study }} is {{ $labels.status }}. A trip at a site also pauses a study."

      - alert: DmaboStudyStalled
        expr: >
          time() - dmabo_last_round_timestamp_seconds > 3600
          and ignoring (status) dmabo_status{status="running"} == 1
          unless dmabo_next_round_timestamp_seconds > time()
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "No round of {{ $labels.study }} has ended for {{ $value | humanizeDuration }}."

      - alert: DmaboAgentDown
        expr: dmabo_agent_up == 0 and ignoring (agent, status) dmabo_status{status=~"waiting|running"} == 1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.agent }} does not answer."

      - alert: DmaboAgentFailing
        expr: increase(dmabo_agent_failures_total[1h]) >= 3
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.agent }} has brought no readings in several rounds of the last hour."

      - alert: DmaboLimitExceeded
        expr: >
          dmabo_limit_excess > 0.05 * abs(dmabo_budget_use)
          and ignoring (budget, unit, status) dmabo_status{status="running"} == 1
        for: 30m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.budget }} is {{ $value | humanize }} {{ $labels.unit }} beyond its bound."
