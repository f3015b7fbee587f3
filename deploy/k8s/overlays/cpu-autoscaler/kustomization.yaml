# A pattern to copy: your own servers and image, with the cpu-autoscaler component.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: simsweep
resources: [../../base]
components: [../../components/namespace, ../../components/cpu-autoscaler]
images:
  - {name: simsweep, newName: example.com/your/simsweep, newTag: v1}
configMapGenerator:
  - name: simsweep
    behavior: merge
    literals:
      - TEMPORAL_ADDRESS=temporal.example.com:7233
      - NATS_URL=nats://nats.example.com:4222
      - SIMSWEEP_STORE=s3://your-bucket/simsweep
  - name: simsweep-trust
    behavior: replace
    literals: ["trusted_keys=# the public SSH keys whose simulators may run"]  # or: files: [trusted_keys]
secretGenerator:
  - name: simsweep
    behavior: replace
    literals: [AWS_ACCESS_KEY_ID=yours, AWS_SECRET_ACCESS_KEY=yours]  # better: envs, with a file kept out of git
