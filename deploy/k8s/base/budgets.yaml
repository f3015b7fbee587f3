# Limits how many workers the draining of nodes may stop at once, so that studies go on meanwhile.
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: simsweep-control
spec:
  maxUnavailable: 1
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels: {app.kubernetes.io/name: simsweep, app.kubernetes.io/component: control}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: simsweep-compute
spec:
  maxUnavailable: 25%
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels: {app.kubernetes.io/name: simsweep, app.kubernetes.io/component: compute}
