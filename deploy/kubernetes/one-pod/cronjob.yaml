# The whole job in one pod, with no operator. A retry resumes from the finished batches.
apiVersion: batch/v1
kind: CronJob
metadata:
  name: adquote
spec:
  schedule: "30 2 * * *"
  timeZone: Etc/UTC
  concurrencyPolicy: Forbid
  startingDeadlineSeconds: 3600
  successfulJobsHistoryLimit: 3
  failedJobsHistoryLimit: 3
  jobTemplate:
    spec:
      activeDeadlineSeconds: 14400
      backoffLimit: 2
      ttlSecondsAfterFinished: 604800
      podFailurePolicy:
        rules:
          # A wrong input stays wrong.
          - action: FailJob
            onExitCodes: {containerName: adquote, operator: In, values: [2]}
          - action: Ignore
            onPodConditions: [{type: DisruptionTarget, status: "True"}]
      template:
        spec:
          restartPolicy: Never
          automountServiceAccountToken: false
          enableServiceLinks: false
          securityContext:
            runAsNonRoot: true
            runAsUser: 10001
            seccompProfile: {type: RuntimeDefault}
          containers:
            - name: adquote
              image: adquote:0.1.0
              command: [adquote, run, --cluster, processes, --workers, "2"]
              envFrom:
                - configMapRef: {name: adquote-settings}
                - secretRef: {name: adquote-s3, optional: true}
              resources:
                requests: {cpu: "2", memory: 4Gi}
                limits: {memory: 4Gi}
              securityContext:
                allowPrivilegeEscalation: false
                readOnlyRootFilesystem: true
                capabilities: {drop: [ALL]}
              volumeMounts: [{name: tmp, mountPath: /tmp}]
          volumes: [{name: tmp, emptyDir: {sizeLimit: 2Gi}}]
