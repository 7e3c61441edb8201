groups:
  - name: bitcard
    rules:
      - alert: BitcardEnforcerNotReady
        expr: bitcard_enforcer_ready == 0
        for: 1m
        labels: { severity: page }
        annotations:
          summary: The enforcer has no usable policy, and denies every reader.
      - alert: BitcardChecksUnavailable
        expr: sum by (instance) (rate(bitcard_enforcer_decisions_total{reason=~"behind|no-policy|stale-policy|overloaded"}[5m])) > 0
        for: 5m
        labels: { severity: page }
        annotations:
          summary: The enforcer answers 503 to readers.
      - alert: BitcardPolicyStale
        expr: bitcard_enforcer_staleness_seconds > 300
        labels: { severity: ticket }
        annotations:
          summary: The enforcer is cut off, and learns of no revocation.
      - alert: BitcardEnforcerRefusing
        expr: bitcard_enforcer_refusing == 1
        for: 2m
        labels: { severity: ticket }
        annotations:
          summary: The enforcer refuses a change. `bitcard status` says why.
      - alert: BitcardEnforcerDiskFailing
        expr: bitcard_enforcer_disk_failing == 1
        for: 5m
        labels: { severity: ticket }
        annotations:
          summary: The enforcer cannot keep its policy, and would restart without one.
      - alert: BitcardDecisionLogDropping
        expr: increase(bitcard_enforcer_decision_log_dropped_total[10m]) > 0
        labels: { severity: ticket }
        annotations:
          summary: The decision log is losing lines.
      - alert: BitcardNoQuorum
        expr: bitcard_authority_quorum == 0
        for: 1m
        labels: { severity: page }
        annotations:
          summary: The member is not in touch with a majority, and can neither sell nor revoke.
      - alert: BitcardRolloutStuck
        expr: bitcard_authority_rollout_waiting_seconds > 900
        labels: { severity: ticket }
        annotations:
          summary: A rollout waits for enforcers. `bitcard status` names them.
      - alert: BitcardDrift
        expr: bitcard_authority_drift > 0.25
        for: 6h
        labels: { severity: ticket }
        annotations:
          summary: A fresh plan would leak a quarter less. Run `bitcard epoch rollout`.
