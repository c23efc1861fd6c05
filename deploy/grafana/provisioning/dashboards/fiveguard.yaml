apiVersion: 1
providers:
  - name: fiveguard
    folder: fiveguard
    type: file
    options:
      path: /etc/grafana/dashboards
