# databricks bundle deploy --target prod --var calls=/Volumes/main/cdr/landing --var out=/Volumes/main/cdr/centrality
bundle:
  name: centrality-udfs

include:
  - deploy/databricks/*.yml

artifacts:
  wheel:
    type: whl
    dynamic_version: true  # serverless compute caches a wheel by its version
    build: python3 deploy/build.py --wheels-only
    files:
      - source: dist/cluster/*.whl

variables:
  calls:
    description: The folder of call records, with a subfolder YYYY-MM-DD for each day of delivery.
    default: ""
  input:
    description: What the job reads for one day. For a table, it is table:CATALOG.SCHEMA.NAME.
    default: ${var.calls}/{{job.parameters.day}}
  where:
    description: For a table, the rows of the day before, such as dt = string(date_sub('{{job.parameters.day}}', 1)).
    default: ""
  out:
    description: The folder of results and state.
  schema:
    description: An existing CATALOG.SCHEMA for the Delta tables.
    default: main.centrality

targets:
  dev:
    mode: development  # its schedule is paused
    default: true
  prod:
    mode: production
    workspace:
      root_path: /Workspace/Users/${workspace.current_user.userName}/.bundle/${bundle.name}/${bundle.target}
