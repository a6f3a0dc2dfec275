# `liqmon stack` uses this file too, with the addresses replaced by local ones.
global:
  scrape_interval: 5s
  evaluation_interval: 5s

rule_files:
  - rules.yml

alerting:
  alertmanagers:
    - static_configs:
        - targets: ["alertmanager:9093"]

scrape_configs:
  # The service. Add each bank worker here.
  - job_name: liqmon
    static_configs:
      - targets: ["liqmon:9464"]
  # A paced replay. No rule minds when it is absent.
  - job_name: liqmon-drill
    static_configs:
      - targets: ["drill:9465"]
