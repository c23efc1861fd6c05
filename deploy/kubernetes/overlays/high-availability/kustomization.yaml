# Two replicas on your PostgreSQL, with TLS and tokens. Create the Secrets fiveguard-database,
# fiveguard-tls and fiveguard-tokens first: docs/deploy.md has the commands.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
labels:
  - pairs:
      app.kubernetes.io/name: fiveguard
resources:
  - ../../base
  - disruption-budget.yaml
  - network-policy.yaml
patches:
  - path: deployment.yaml
  - path: no-volume.yaml
configMapGenerator:
  - name: fiveguard
    behavior: replace
    literals:
      - FIVEGUARD_LISTEN=0.0.0.0:50051
      - FIVEGUARD_HTTP=0.0.0.0:9464
      - FIVEGUARD_GRACE=20
      - FIVEGUARD_TLS_CERT=/etc/fiveguard/tls/tls.crt
      - FIVEGUARD_TLS_KEY=/etc/fiveguard/tls/tls.key
      - FIVEGUARD_TOKENS=/etc/fiveguard/tokens/tokens
