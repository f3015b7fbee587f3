# Runs the simulations, with one slot for each CPU of its limit.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: simsweep-compute
spec:
  replicas: 2
  selector:
    matchLabels: {app.kubernetes.io/name: simsweep, app.kubernetes.io/component: compute}
  template:
    metadata:
      labels: {app.kubernetes.io/name: simsweep, app.kubernetes.io/component: compute}
    spec:
      containers:
        - name: worker
          args: [--role=compute, "--listen=:9090", --trust=/etc/simsweep/trusted_keys]
          volumeMounts:
            - {name: trust, mountPath: /etc/simsweep, readOnly: true}
          resources:
            requests: {cpu: "2", memory: 1Gi}
            limits: {cpu: "2", memory: 2Gi}
      volumes:
        - name: trust
          configMap: {name: simsweep-trust}
