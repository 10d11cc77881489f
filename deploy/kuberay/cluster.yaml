# A Ray cluster with the Gridwright server beside its head. docs/clusters.md says how to build the
# image and make the secrets. It needs the KubeRay operator.
apiVersion: ray.io/v1
kind: RayCluster
metadata:
  name: gridwright
spec:
  rayVersion: 2.61.0
  enableInTreeAutoscaling: true
  autoscalerOptions:
    idleTimeoutSeconds: 300
    env:
      - {name: RAY_AUTH_MODE, value: token}
      - name: RAY_AUTH_TOKEN
        valueFrom:
          secretKeyRef: {name: gridwright-ray, key: token}
  headGroupSpec:
    # The head's cores are for the drivers: each job's master program and audit.
    rayStartParams: {num-cpus: "0"}
    template:
      spec:
        terminationGracePeriodSeconds: 330
        # A driver finds its node by looking for the raylet's process.
        shareProcessNamespace: true
        enableServiceLinks: false
        securityContext: &pod-security
          runAsNonRoot: true
          runAsUser: 10001
          runAsGroup: 10001
          fsGroup: 10001
          seccompProfile: {type: RuntimeDefault}
        containers:
          - name: ray-head
            image: &image gridwright:0.1.0-ray
            # Kubernetes stops both containers at once, and the draining jobs still need the head.
            lifecycle:
              preStop:
                exec:
                  command:
                    - python
                    - -c
                    - |
                      import os, socket, time
                      port = int(os.environ["GRIDWRIGHT_SERVE_METRICS_PORT"])
                      while True:
                          with socket.socket() as probe:
                              if probe.connect_ex(("127.0.0.1", port)):
                                  break
                          time.sleep(1)
            env: &ray-env
              - &no-stats {name: RAY_USAGE_STATS_ENABLED, value: "0"}
              - &auth {name: RAY_AUTH_MODE, value: token}
              - &token
                name: RAY_AUTH_TOKEN
                valueFrom:
                  secretKeyRef: {name: gridwright-ray, key: token}
            resources:
              requests: {cpu: "1", memory: 4Gi}
              limits: {memory: 4Gi}
            securityContext: &container-security
              allowPrivilegeEscalation: false
              capabilities: {drop: [ALL]}
            volumeMounts:
              - &sockets {name: ray-sockets, mountPath: /tmp/ray}
          # A driver must be on a node of the cluster, so the server shares the head's sockets.
          - name: server
            image: *image
            args: [serve, --ray, auto, --jobs, "2", --workers, "32", --job-memory-mb, "3500", --drain-seconds, "300"]
            env:
              - *no-stats
              - *auth
              - *token
              - name: GRIDWRIGHT_SERVE_DATABASE
                valueFrom:
                  secretKeyRef: {name: gridwright-database, key: url}
              - {name: GRIDWRIGHT_SERVE_TLS_CERT, value: /etc/gridwright/tls/tls.crt}
              - {name: GRIDWRIGHT_SERVE_TLS_KEY, value: /etc/gridwright/tls/tls.key}
              - {name: GRIDWRIGHT_SERVE_TOKENS, value: /etc/gridwright/callers/tokens}
              - {name: GRIDWRIGHT_SERVE_METRICS_HOST, value: 0.0.0.0}
            ports:
              - {name: grpc, containerPort: 50051}
              - {name: probes, containerPort: 9090}
            startupProbe:
              httpGet: {path: /livez, port: probes}
              periodSeconds: 2
              failureThreshold: 60
            readinessProbe:
              httpGet: {path: /readyz, port: probes}
              periodSeconds: 5
              timeoutSeconds: 3
            livenessProbe:
              httpGet: {path: /livez, port: probes}
              periodSeconds: 10
              timeoutSeconds: 5
            resources:
              requests: {cpu: "2", memory: 8Gi}
              limits: {memory: 8Gi}
            securityContext: *container-security
            volumeMounts:
              - *sockets
              - {name: tls, mountPath: /etc/gridwright/tls, readOnly: true}
              - {name: callers, mountPath: /etc/gridwright/callers, readOnly: true}
        volumes:
          - name: ray-sockets
            emptyDir: {}
          - name: tls
            secret: {secretName: gridwright-tls}
          - name: callers
            secret: {secretName: gridwright-callers}
  workerGroupSpecs:
    # Up to 64 CPUs: the server's --jobs times its --workers.
    - groupName: solvers
      replicas: 1
      minReplicas: 1
      maxReplicas: 8
      rayStartParams: {num-cpus: "8"}
      template:
        spec:
          automountServiceAccountToken: false
          enableServiceLinks: false
          securityContext: *pod-security
          containers:
            - name: ray-worker
              image: *image
              env: *ray-env
              resources:
                requests: {cpu: "8", memory: 16Gi}
                limits: {cpu: "8", memory: 16Gi}
              securityContext: *container-security
---
apiVersion: v1
kind: Service
metadata:
  name: gridwright-cluster
spec:
  selector: {ray.io/cluster: gridwright, ray.io/node-type: head}
  ports:
    - {name: grpc, port: 50051, targetPort: grpc}
---
# Whoever reaches Ray's own ports can run code, so from outside only the server's port is open.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: gridwright-cluster
spec:
  podSelector:
    matchLabels: {ray.io/cluster: gridwright}
  policyTypes: [Ingress]
  ingress:
    - from:
        - podSelector:
            matchLabels: {ray.io/cluster: gridwright}
    - ports:
        - {port: 50051}
