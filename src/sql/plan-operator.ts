import { EVENT_TIME } from '../engine/expression.ts'
import type { TypedName } from '../engine/plan.ts'
import { idOf } from '../engine/user/signature.ts'
import { type OperatorTable, WINDOW_SHAPES } from './ast.ts'
import { resolve } from './bind-call.ts'
import { Binder } from './binder.ts'
import { cadenceOf } from './plan-order.ts'
import { unfinished } from './plan-window.ts'
import type { Planning } from './planning.ts'
import { type Relation, withUniqueNames } from './relation.ts'

/** A user's operator gives its keys, and then the columns that it declares. */
export function planOperator(planning: Planning, table: OperatorTable, input: Relation): Relation {
  const { name, at } = table
  const signature = planning.functions.get(name)
  if (signature === undefined) {
    const operators = [...planning.functions.values()].filter(({ kind }) => kind === 'operator')
    const known = [...WINDOW_SHAPES, ...operators.map(each => each.name)].join(', ')
    throw planning.error(at, `Unknown window or operator "${name}". Use one of ${known}.`)
  }
  if (signature.kind !== 'operator') throw planning.error(at, `${name} is not an operator: call it in SELECT.`)
  if (input.pending) throw unfinished(planning, input.pending)
  const binder = new Binder(planning, input)
  const keys = table.keys.map(key => binder.bindPerRow(key, 'PARTITION BY'))
  const given = table.args.map(arg => binder.bindPerRow(arg, name))
  const { args } = resolve({ planning, name, args: given, at }, [{ params: signature.params, returns: 'NULL' }])
  const named: TypedName[] = [
    ...table.keys.map((key, i) => ({
      name: key.kind === 'name' ? binder.lookUp(key).name : key.label,
      type: keys[i].type,
    })),
    ...signature.columns,
  ]
  const columns = named.map(column => ({ name: column.name, expr: planning.newColumn(column.name, column.type) }))
  return {
    node: {
      kind: 'custom',
      input: input.node,
      function: idOf(signature),
      columns: [],
      keys,
      args,
      outputs: columns.map(({ expr }) => ({ name: expr.name, type: expr.type })),
      timeoutMs: signature.timeoutMs,
      isPrompt: cadenceOf(input.node) === 'periodic',
    },
    columns: [...withUniqueNames(columns), { name: '_time', expr: EVENT_TIME, isHidden: true }],
    name,
  }
}
