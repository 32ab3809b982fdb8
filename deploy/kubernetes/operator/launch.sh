#!/bin/sh
# Creates the DaskJob, waits for it and deletes it: the operator has no schedule, and keeps a finished job.
set -eu
name=adquote-nightly

remove() { kubectl delete daskjob "$name" --ignore-not-found "$@"; }

remove --cascade=foreground  # What a killed launcher left.
trap 'kubectl logs "$name-runner" || true; remove --wait=false' EXIT
trap 'exit 143' TERM INT
kubectl create --filename "$(dirname "$0")/daskjob.yaml"

while :; do
    # A hiccup of the API server is no reason to end the run. The CronJob's deadline bounds this loop.
    case $(kubectl get daskjob "$name" --output 'jsonpath={.status.jobStatus}' || true) in
        Successful) exit 0 ;;
        Failed) exit 1 ;;
    esac
    sleep 10
done
