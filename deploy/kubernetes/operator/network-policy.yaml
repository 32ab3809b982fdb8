# A Dask scheduler or worker runs any code that it is sent, so only the run's own pods may reach them.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: adquote-nightly
spec:
  podSelector:
    matchLabels: {dask.org/cluster-name: adquote-nightly}
  policyTypes: [Ingress]
  ingress:
    - from:
        - podSelector:
            matchLabels: {dask.org/cluster-name: adquote-nightly}
