# Any flag of `adquote run` can be set here: --max-failed is ADQUOTE_MAX_FAILED.
# S3 keys go in a Secret called adquote-s3, unless the pods get a role.
apiVersion: v1
kind: ConfigMap
metadata:
  name: adquote-settings
data:
  ADQUOTE_HISTORY: s3://my-bucket/history/
  ADQUOTE_BOOK: s3://my-bucket/book.csv
  ADQUOTE_OUT: s3://my-bucket/quotes
  ADQUOTE_PREVIOUS: s3://my-bucket/quotes
  ADQUOTE_LOG_FORMAT: json
