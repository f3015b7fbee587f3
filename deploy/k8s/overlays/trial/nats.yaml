apiVersion: v1
kind: Service
metadata:
  name: nats
spec:
  selector: {app.kubernetes.io/name: nats}
  ports:
    - {name: main, port: 4222, targetPort: main}
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: nats
spec:
  serviceName: nats
  selector:
    matchLabels: {app.kubernetes.io/name: nats}
  template:
    metadata:
      labels: {app.kubernetes.io/name: nats}
    spec:
      containers:
        - name: server
          image: nats:2.15.3-alpine
          args: [--addr=0.0.0.0, --port=4222, --jetstream, --store_dir=/data]
          ports:
            - {name: main, containerPort: 4222}
          volumeMounts:
            - {name: data, mountPath: /data}
