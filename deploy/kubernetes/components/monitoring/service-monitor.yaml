apiVersion: monitoring.coreos.com/v1
kind: ServiceMonitor
metadata:
  name: fiveguard
spec:
  # The alerts expect job="fiveguard", whatever the Service is renamed to.
  jobLabel: app.kubernetes.io/name
  selector:
    matchLabels:
      app.kubernetes.io/name: fiveguard
  endpoints:
    - port: http
      path: /metrics
      interval: 15s
