# A whole system in one namespace, on development servers with one replica each.
# Their volumes need a default StorageClass.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: simsweep
resources: [network.yaml, ../../base, temporal.yaml, nats.yaml, s3.yaml]
components: [../../components/namespace, ../../components/ui]
patches:
  - path: server.yaml
    target: {kind: StatefulSet}
  - path: small.yaml
replicas:
  - {name: simsweep-control, count: 1}
  - {name: simsweep-compute, count: 1}
configMapGenerator:
  - name: simsweep
    behavior: merge
    literals:
      - TEMPORAL_ADDRESS=temporal.simsweep.svc:7233
      - NATS_URL=nats://nats.simsweep.svc:4222
      - AWS_ENDPOINT_URL=http://s3.simsweep.svc:7070
secretGenerator:
  - name: simsweep
    behavior: replace
    literals: [AWS_ACCESS_KEY_ID=simsweep, AWS_SECRET_ACCESS_KEY=simsweep-trial-secret]
