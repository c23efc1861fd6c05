apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: fiveguard
spec:
  accessModes: [ReadWriteOnce]
  resources:
    requests:
      storage: 5Gi
