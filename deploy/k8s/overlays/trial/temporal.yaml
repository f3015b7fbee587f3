apiVersion: v1
kind: Service
metadata:
  name: temporal
spec:
  selector: {app.kubernetes.io/name: temporal}
  ports:
    - {name: main, port: 7233, targetPort: main}
    - {name: ui, port: 8233, targetPort: ui}
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: temporal
spec:
  serviceName: temporal
  selector:
    matchLabels: {app.kubernetes.io/name: temporal}
  template:
    metadata:
      labels: {app.kubernetes.io/name: temporal}
    spec:
      containers:
        - name: server
          image: temporalio/temporal:1.9.1
          args:
            - server
            - start-dev
            - --ip=0.0.0.0
            - --port=7233
            - --ui-port=8233
            - --db-filename=/data/temporal.db
            - --sqlite-pragma=journal_mode=wal
            - --sqlite-pragma=synchronous=1
            - --dynamic-config-value=history.transferProcessorMaxPollRPS=1000
            - --dynamic-config-value=matching.numTaskqueueReadPartitions=1
            - --dynamic-config-value=matching.numTaskqueueWritePartitions=1
          ports:
            - {name: main, containerPort: 7233}
            - {name: ui, containerPort: 8233}
          volumeMounts:
            - {name: data, mountPath: /data}
