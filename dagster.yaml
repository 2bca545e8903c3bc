# Dagster's settings for a book. The same file stands at the root of the checkout, where `dagster dev` finds it.
telemetry:
  enabled: false
nux:
  enabled: false  # the form that asks for an email address
concurrency:
  runs:
    max_concurrent_runs: 1  # one warehouse file has one writer, so backfills queue
run_monitoring:
  enabled: true  # fails a run that never starts, which would hold the queue
compute_logs:
  module: dagster.core.storage.noop_compute_log_manager
  class: NoOpComputeLogManager
