# Runs on serverless compute. A graph beyond graph.host_mb is scored faster on a dedicated classic cluster:
# give the task one instead of the environment, with the wheel under `libraries`.
resources:
  jobs:
    centrality_daily:
      name: centrality-daily
      max_concurrent_runs: 1
      queue:
        enabled: true
      schedule:
        quartz_cron_expression: 0 0 4 * * ?
        timezone_id: UTC
      parameters:
        - name: day
          default: "{{job.trigger.time.iso_date}}"
        - name: accept  # --accept publishes a day that the checks would hold back
          default: --no-accept
      environments:
        - environment_key: centrality
          spec:
            environment_version: "3"
            dependencies:
              - ../../dist/cluster/*.whl
      tasks:
        - task_key: update
          environment_key: centrality
          # Databricks cannot tell a day that is held back from another failure, and would retry both.
          max_retries: 0
          disable_auto_optimization: true
          python_wheel_task:
            package_name: centrality_udfs
            entry_point: centrality
            parameters:
              - update
              - ${var.input}
              - --where=${var.where}
              - --out
              - ${var.out}
              - --delivery
              - "{{job.parameters.day}}"
              - "{{job.parameters.accept}}"
              - --set
              - store.catalog=${var.schema}
