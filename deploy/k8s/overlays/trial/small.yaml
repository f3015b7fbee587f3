# The whole trial asks for less than one CPU, so that it fits beside Kubernetes's own pods on a node of two.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: simsweep-compute
spec:
  template:
    spec:
      containers:
        - name: worker
          resources:
            requests: {cpu: 250m, memory: 512Mi}
