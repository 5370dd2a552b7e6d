// From the text of a query to a plan for the engine. docs/sql.md describes the dialect.
//
//   const streams = streamsOf(sql).map(name => ({ name, schema: schemaOf(name) }))
//   const { root, schema } = planQuery(sql, streams, { bounded: false })

export { type PlanOptions, planQuery, type QueryPlan } from './plan-query.ts'
export type { Stream } from './planning.ts'
export { streamsOf } from './streams-of.ts'
export { isBuiltIn, userFunctionsOf } from './user-functions.ts'
