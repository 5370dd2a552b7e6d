// Attributes are JSON, so that ever new keys add no columns.
import { schemaOf } from '../../connectors/rows.ts'

export const LOG_SCHEMA = schemaOf({
  time: 'TIMESTAMP',
  service: 'VARCHAR',
  severity: 'VARCHAR',
  severity_number: 'BIGINT',
  body: 'VARCHAR',
  event: 'VARCHAR',
  trace_id: 'VARCHAR',
  span_id: 'VARCHAR',
  attributes: 'JSON',
  resource: 'JSON',
  scope: 'VARCHAR',
})

export const METRIC_SCHEMA = schemaOf({
  time: 'TIMESTAMP',
  service: 'VARCHAR',
  name: 'VARCHAR',
  attributes: 'JSON',
  value: 'DOUBLE',
  type: 'VARCHAR',
  unit: 'VARCHAR',
  temporality: 'VARCHAR',
  resource: 'JSON',
  scope: 'VARCHAR',
})
