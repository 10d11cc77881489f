# Two replicas on one PostgreSQL queue. docs/operations.md says how to make the three secrets.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: gridwright
spec:
  replicas: 2
  selector:
    matchLabels: {app.kubernetes.io/name: gridwright}
  template:
    metadata:
      labels: {app.kubernetes.io/name: gridwright}
      annotations:
        prometheus.io/scrape: "true"
        prometheus.io/port: "9090"
    spec:
      terminationGracePeriodSeconds: 330
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: server
          image: gridwright:0.1.0
          # A container sees the node's cores and memory, so these are set to fit the limits below.
          args: [serve, --jobs, "2", --workers, "2", --job-memory-mb, "3500", --drain-seconds, "300"]
          env:
            - name: GRIDWRIGHT_SERVE_DATABASE
              valueFrom:
                secretKeyRef: {name: gridwright-database, key: url}
            - {name: GRIDWRIGHT_SERVE_TLS_CERT, value: /etc/gridwright/tls/tls.crt}
            - {name: GRIDWRIGHT_SERVE_TLS_KEY, value: /etc/gridwright/tls/tls.key}
            - {name: GRIDWRIGHT_SERVE_TOKENS, value: /etc/gridwright/callers/tokens}
            - {name: GRIDWRIGHT_SERVE_METRICS_HOST, value: 0.0.0.0}
          ports:
            - {name: grpc, containerPort: 50051}
            - {name: metrics, containerPort: 9090}
          # The kubelet's gRPC probe cannot speak TLS.
          # A server whose store is full must stay up, so that its jobs can be deleted.
          startupProbe:
            httpGet: {path: /livez, port: metrics}
            periodSeconds: 2
            failureThreshold: 60
          readinessProbe:
            httpGet: {path: /readyz, port: metrics}
            periodSeconds: 5
            timeoutSeconds: 3
          livenessProbe:
            httpGet: {path: /livez, port: metrics}
            periodSeconds: 10
            timeoutSeconds: 5
          resources:
            requests: {cpu: "4", memory: 8Gi}
            limits: {memory: 8Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: tls, mountPath: /etc/gridwright/tls, readOnly: true}
            - {name: callers, mountPath: /etc/gridwright/callers, readOnly: true}
            - {name: scratch, mountPath: /tmp}
      volumes:
        - name: tls
          secret: {secretName: gridwright-tls}
        - name: callers
          secret: {secretName: gridwright-callers}
        - name: scratch
          emptyDir: {}
---
apiVersion: v1
kind: Service
metadata:
  name: gridwright
spec:
  selector: {app.kubernetes.io/name: gridwright}
  ports:
    - {name: grpc, port: 50051, targetPort: grpc}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: gridwright
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {app.kubernetes.io/name: gridwright}
