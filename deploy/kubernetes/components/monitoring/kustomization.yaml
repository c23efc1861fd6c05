# For the Prometheus Operator, and a Grafana whose sidecar loads dashboards from ConfigMaps.
apiVersion: kustomize.config.k8s.io/v1alpha1
kind: Component
labels:
  - pairs:
      app.kubernetes.io/name: fiveguard
resources:
  - ../../../grafana
  - network-policy.yaml
  - prometheus-rule.yaml
  - service-monitor.yaml
