# The trial, and a Job that submits a study to it.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: simsweep
resources: [../trial]
components: [../../components/job]
