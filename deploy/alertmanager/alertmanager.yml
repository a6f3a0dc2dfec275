# `liqmon stack` uses this file too.
templates:
  - liqmon.tmpl

route:
  receiver: warning
  # One notification covers all the banks that a rule catches on a day.
  group_by: [alertname, run, rule]
  group_wait: 10s
  group_interval: 30s
  repeat_interval: 24h
  routes:
    - matchers: ['alertname="LiqmonWatchdog"']
      receiver: watchdog
      repeat_interval: 5m
    - matchers: ['severity="critical"']
      receiver: critical
      group_wait: 2s
      repeat_interval: 4h
    - matchers: ['severity="info"']
      receiver: info

inhibit_rules:
  - source_matchers: ['alertname="LiqmonMarketAlert"', 'severity="critical"']
    target_matchers: ['alertname="LiqmonMarketAlert"', 'severity=~"warning|info"']
    equal: [run, rule, subject]

# These notify nobody. Replace this block with yours: receivers.example.yml shows a webhook, Slack and email.
receivers:
  - name: critical
  - name: warning
  - name: info
  - name: watchdog
