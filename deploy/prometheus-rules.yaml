# Alerting rules for Prometheus. Name this file under `rule_files`, and scrape /metrics of every
# service as the job "floodglint". docs/alerts.md describes the conditions of floodglint_degraded.
groups:
  - name: floodglint
    rules:
      - alert: FloodglintDown
        expr: up{job="floodglint"} == 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: A floodglint service does not answer Prometheus.

      - alert: FloodglintAbsent
        expr: absent(floodglint_up)
        for: 10m
        labels: {severity: critical}
        annotations:
          summary: No floodglint API is scraped, so most of these rules cannot fire.

      - alert: FloodglintStoresUnreachable
        expr: floodglint_up == 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: The API cannot read Redis or the data directory. See /readyz.

      - alert: FloodglintStalled
        expr: floodglint_stalled_seconds > 300
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: A service has made no progress for five minutes. See /readyz.

      - alert: FloodglintWaiting
        expr: rate(floodglint_retries_total[5m]) > 0
        for: 20m
        labels: {severity: warning}
        annotations:
          summary: A service has been waiting out an outage. See /readyz.

      - alert: FloodglintBlind
        expr: max without (instance) (floodglint_degraded{condition!="expiring_token"}) == 1
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: The monitor may miss floods. Run floodglint status.

      - alert: FloodglintTokenExpiring
        expr: max without (instance) (floodglint_degraded{condition="expiring_token"}) == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: The Earthdata token has under a week left. Generate another.

      # Raise this if ingest.poll_s is over an hour.
      - alert: FloodglintNotPolling
        expr: max without (instance) (floodglint_poll_age_seconds) > 3 * 3600
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: No poll has succeeded for three hours. Run floodglint doctor.

      - alert: FloodglintUnreadFiles
        expr: max without (instance) (floodglint_unread_files) > 0
        for: 6h
        labels: {severity: warning}
        annotations:
          summary: Files could not be read. Run floodglint files.

      - alert: FloodglintMapsBehind
        expr: min without (instance) (floodglint_unmapped_tiles) > 0
        for: 2h
        labels: {severity: warning}
        annotations:
          summary: Samples have been waiting for a map. Check the detector.

      - alert: FloodglintDeliveriesWaiting
        expr: max without (instance) (floodglint_pending_deliveries) > 0
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: Alerts are not reaching a subscriber. Run floodglint deliveries list.

      - alert: FloodglintDeliveriesFailed
        expr: max without (instance) (floodglint_abandoned_deliveries) > 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: Alerts were given up on. Run floodglint deliveries list.

      # The counter appears with the first dead letter, which `increase` alone would not see.
      - alert: FloodglintDeadLetters
        expr: >-
          (floodglint_dead_letters_total > 0 unless floodglint_dead_letters_total offset 1h)
          or increase(floodglint_dead_letters_total[1h]) > 0
        labels: {severity: warning}
        annotations:
          summary: A message on the bus could not be read. See the topic dead-letters.
