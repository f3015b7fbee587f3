# KEDA runs as many compute workers as the more demanding of the two triggers asks for.
apiVersion: keda.sh/v1alpha1
kind: ScaledObject
metadata:
  name: simsweep-compute
spec:
  scaleTargetRef: {name: simsweep-compute}
  minReplicaCount: 0
  maxReplicaCount: 100
  pollingInterval: 10
  cooldownPeriod: 600
  advanced:
    horizontalPodAutoscalerConfig:
      behavior:
        scaleDown:
          stabilizationWindowSeconds: 300
  triggers:
    - type: temporal
      metadata:
        endpoint: ADDRESS  # these three are filled in from the ConfigMap
        namespace: NAMESPACE
        taskQueue: FLEET-compute
        queueTypes: activity
        targetQueueSize: "2"  # one waiting activity for each slot of a pod
        activationTargetQueueSize: "0"
    # The backlog leaves out running work, so by itself it would take a busy fleet to zero.
    - type: metrics-api
      metadata:
        # With a pod's shape, the answer takes in the studies whose model.needs fit such a pod.
        url: http://simsweep-control.simsweep.svc:9090/demand?has=cores=2,memory=2GiB
        valueLocation: wanted  # slots: those that are busy, and one for each task that waits
        targetValue: "2"  # the slots of a pod
        activationTargetValue: "0"
