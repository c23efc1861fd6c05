apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
generatorOptions:
  # A hashed name would leave the old copy behind, and Grafana would see one uid twice.
  disableNameSuffixHash: true
  labels:
    grafana_dashboard: "1"
configMapGenerator:
  - name: fiveguard-dashboard-admission
    files: [dashboards/fiveguard-admission.json]
  - name: fiveguard-dashboard-allocations
    files: [dashboards/fiveguard-allocations.json]
