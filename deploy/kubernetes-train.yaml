# Trains one model into the store of kubernetes.yaml. It waits for a cohort to be sent: see docs/deployment.md.
apiVersion: batch/v1
kind: Job
metadata:
  name: transplant-gain-train
spec:
  backoffLimit: 0  # a new pod would have no cohort
  activeDeadlineSeconds: 14400
  template:
    metadata:
      labels:
        app.kubernetes.io/name: transplant-gain-train  # not the service's, or it would be sent queries
    spec:
      restartPolicy: Never
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        # A new volume belongs to root. This lets the trainer's group write to it.
        fsGroup: 10001
        fsGroupChangePolicy: OnRootMismatch
        seccompProfile:
          type: RuntimeDefault
      containers:
        - name: trainer
          image: registry.example.org/transplant-gain:1.0.0  # where you pushed it
          workingDir: /cohort
          command: [sh, -c, 'until [ -e ready ]; do sleep 1; done; exec transplant-gain "$@"', sh]
          args: [train, cohort.csv, --config, train.toml, --store, /models, --jobs, "1"]  # as many as the CPUs requested
          resources:
            requests: {cpu: "1", memory: 2Gi}
            limits: {memory: 8Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop: [ALL]
          volumeMounts:
            - {name: models, mountPath: /models}
            - {name: cohort, mountPath: /cohort}
            - {name: tmp, mountPath: /tmp}
      volumes:
        - name: models
          persistentVolumeClaim: {claimName: transplant-gain-models}
        # In memory, so that patient data is not left on the node's disk.
        - name: cohort
          emptyDir: {medium: Memory, sizeLimit: 2Gi}
        - name: tmp
          emptyDir: {medium: Memory, sizeLimit: 1Gi}
