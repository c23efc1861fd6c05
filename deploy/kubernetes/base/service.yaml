apiVersion: v1
kind: Service
metadata:
  name: fiveguard
spec:
  selector:
    app.kubernetes.io/name: fiveguard
  ports:
    - name: grpc
      port: 50051
      targetPort: grpc
    - name: http
      port: 9464
      targetPort: http
