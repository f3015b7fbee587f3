# Runs submit run on study.yaml. The command's exit status tells Kubernetes whether a retry could help.
apiVersion: batch/v1
kind: Job
metadata:
  name: simsweep-study
spec:
  backoffLimit: 10  # submit run is repeatable, and fails at once while a service is down
  podFailurePolicy:
    rules:
      - action: Ignore  # an eviction uses up no retry
        onPodConditions: [{type: DisruptionTarget, status: "True"}]
      - action: FailJob  # bad input, a study that was cancelled, or one that failed or has failed runs
        onExitCodes: {containerName: submit, operator: In, values: [2, 3, 4]}
  ttlSecondsAfterFinished: 3600
  template:
    spec:
      restartPolicy: Never
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 65532
        runAsGroup: 65532
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: submit
          image: simsweep:dev
          command: [submit]
          args: [run, /study/study.yaml, --unless-cancelled, --detailed-exit-status]
          envFrom:
            - configMapRef: {name: simsweep}
            - secretRef: {name: simsweep}
          resources:
            requests: {cpu: 100m, memory: 128Mi}
            limits: {cpu: "1", memory: 1Gi}
          securityContext:
            readOnlyRootFilesystem: true
            allowPrivilegeEscalation: false
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: study, mountPath: /study, readOnly: true}
      volumes:
        - name: study
          configMap: {name: simsweep-study}
