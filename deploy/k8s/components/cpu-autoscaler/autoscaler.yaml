# Adds compute workers while those that run are busy, which their use of CPU shows.
apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata:
  name: simsweep-compute
spec:
  scaleTargetRef: {apiVersion: apps/v1, kind: Deployment, name: simsweep-compute}
  minReplicas: 1
  maxReplicas: 100
  metrics:
    - type: Resource
      resource:
        name: cpu
        target: {type: Utilization, averageUtilization: 70}
  behavior:
    scaleDown:
      stabilizationWindowSeconds: 300
