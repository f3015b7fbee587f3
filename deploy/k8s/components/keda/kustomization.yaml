# Scales the compute workers on their busy slots and Temporal's backlog, down to zero.
# It needs KEDA 2.17 or later, and no metrics server.
apiVersion: kustomize.config.k8s.io/v1alpha1
kind: Component
resources: [scaledobject.yaml, service.yaml]
patches:
  - target: {kind: Deployment, name: simsweep-compute}
    patch: "- {op: remove, path: /spec/replicas}"  # the autoscaler owns it
replacements:
  - source: {kind: ConfigMap, name: simsweep, fieldPath: data.TEMPORAL_ADDRESS}
    targets:
      - select: {kind: ScaledObject}
        fieldPaths: [spec.triggers.0.metadata.endpoint]
  - source: {kind: ConfigMap, name: simsweep, fieldPath: data.TEMPORAL_NAMESPACE}
    targets:
      - select: {kind: ScaledObject}
        fieldPaths: [spec.triggers.0.metadata.namespace]
  - source: {kind: ConfigMap, name: simsweep, fieldPath: data.SIMSWEEP_FLEET}
    targets:
      - select: {kind: ScaledObject}
        fieldPaths: [spec.triggers.0.metadata.taskQueue]
        options: {delimiter: "-", index: 0}
