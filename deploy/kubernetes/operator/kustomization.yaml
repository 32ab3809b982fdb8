# Do not add namePrefix: the DaskJob's name is repeated inside the ConfigMap, where it would not change.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - ../settings
  - rbac.yaml
  - network-policy.yaml
  - cronjob.yaml
configMapGenerator:
  - name: adquote-launcher
    files:
      - daskjob.yaml
      - launch.sh
