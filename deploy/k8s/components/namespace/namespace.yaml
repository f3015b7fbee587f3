apiVersion: v1
kind: Namespace
metadata:
  name: simsweep
  labels: {pod-security.kubernetes.io/enforce: restricted}
