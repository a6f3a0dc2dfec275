# Paste over the last block of alertmanager.yml, or give to `liqmon stack --receivers FILE`. Keep all four names.
receivers:
  - name: critical
    # A webhook gets Alertmanager's JSON, with each alert's annotations summary, desk and runbook.
    webhook_configs:
      - url: https://pager.example.com/liqmon
    slack_configs: &slack
      - api_url: https://slack.example.com/your-incoming-webhook
        send_resolved: true
        title: '{{ template "liqmon.title" . }}'
        fallback: '{{ template "liqmon.title" . }}'
        text: '{{ template "liqmon.slack.text" . }}'
        mrkdwn_in: [fallback] # not the text, so that a bank's name is never formatting
  - name: warning
    slack_configs: *slack
    email_configs:
      - to: risk-desk@example.com
        from: liqmon@example.com
        smarthost: smtp.example.com:587
        send_resolved: true
        headers:
          Subject: '{{ template "liqmon.title" . }}'
        text: '{{ template "liqmon.text" . }}'
        html: '{{ template "liqmon.html" . }}'
  - name: info
  - name: watchdog
    # A dead man's switch: a service that calls you when this stops arriving.
    webhook_configs:
      - url: https://heartbeat.example.com/liqmon
        send_resolved: false
