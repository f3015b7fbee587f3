# Runs the workflows. It stays up, so that a study can start and wake the compute workers.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: simsweep-control
spec:
  replicas: 2
  selector:
    matchLabels: {app.kubernetes.io/name: simsweep, app.kubernetes.io/component: control}
  template:
    metadata:
      labels: {app.kubernetes.io/name: simsweep, app.kubernetes.io/component: control}
    spec:
      containers:
        - name: worker
          args: [--role=control, "--listen=:9090"]
          resources:
            requests: {cpu: 100m, memory: 256Mi}
            limits: {cpu: "1", memory: 1Gi}
