apiVersion: 1
providers:
  - name: liqmon
    folder: liqmon
    type: file
    options:
      path: $DASHBOARDS_PATH
