# Submits study.yaml, and prints its summary in the Job's log. A Job cannot be changed, so after an edit:
#   kubectl -n simsweep delete job simsweep-study --ignore-not-found, and apply again
apiVersion: kustomize.config.k8s.io/v1alpha1
kind: Component
resources: [job.yaml]
configMapGenerator:
  - name: simsweep-study
    files: [study.yaml]  # list a data file here too
