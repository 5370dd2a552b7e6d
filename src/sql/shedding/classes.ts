// The conditions that sort rows into classes of value: bound against each stream, and told from an aggregate's keys.

import { XFlowError } from '../../data/errors.ts'
import type { Shedding } from '../../data/qos.ts'
import { call, canonicalText, columnRef, type Expr, literal, rewrite } from '../../engine/expression.ts'
import type { NamedExpr, PlanNode, ScanStep } from '../../engine/plan.ts'
import type { Node } from '../ast.ts'
import { asCondition } from '../bind-call.ts'
import { Binder } from '../binder.ts'
import { parseExpression } from '../parse-expression.ts'
import { planStream } from '../plan-stream.ts'
import { Planning, type Stream } from '../planning.ts'
import { inline } from '../push-down.ts'
import { Tokens } from '../tokens.ts'
import { type AggregateNode, inputsOf } from './allowed.ts'

const [NO, YES] = [literal(0, 'BOOLEAN'), literal(1, 'BOOLEAN')]

/** For each of the streams that are read, by name, its conditions. One that it lacks the columns for is never met. */
export function bindClasses(values: Shedding['values'], streams: readonly Stream[]): Map<string, Expr[]> {
  const bound = values.slice(0, -1).map(({ where = 'true' }) => {
    try {
      return bindForEach(where, streams)
    } catch (error) {
      if (!(error instanceof XFlowError)) throw error
      throw new XFlowError('query', `In the condition for shedding: ${error.message}`)
    }
  })
  return new Map(streams.map(({ name }, place) => [name, bound.map(conditions => conditions[place])]))
}

function bindForEach(text: string, streams: readonly Stream[]): Expr[] {
  const planning = new Planning(text, streams, false, new Map())
  const node = parseCondition(planning, text)
  const lacks: XFlowError[] = []
  const conditions = streams.map(({ name }) => {
    const binder = new Binder(planning, planStream(planning, { text: name, at: 0 }, []))
    try {
      return asCondition(planning, binder.bindPerRow(node, 'It'), node.at)
    } catch (error) {
      if (!(error instanceof XFlowError) || !error.message.startsWith('Unknown column')) throw error
      lacks.push(error)
      return NO
    }
  })
  if (lacks.length === streams.length) throw lacks[0]
  return conditions
}

function parseCondition(planning: Planning, text: string): Node {
  const tokens = new Tokens(text)
  for (let ahead = 0; tokens.peek(ahead).kind !== 'end'; ahead++) {
    const { kind, at } = tokens.peek(ahead)
    if (kind === 'parameter')
      throw planning.error(at, 'Sources apply it, so it cannot have a parameter. Write the value.')
  }
  const node = parseExpression(tokens)
  if (tokens.peek().kind !== 'end') throw tokens.unexpected('the end of the condition')
  return node
}

export interface GroupClasses {
  /** Over the aggregate's results: the group has only rows that are never dropped. */
  readonly isKept?: Expr
  /** All the rows of any one group are in one class. */
  readonly isUniform: boolean
}

export function classesOfGroups({ input, keys }: AggregateNode, values: Shedding['values']): GroupClasses {
  const byScan = keysAtScans(input, keys).map(({ scan, keys: own }) =>
    (scan.profile.shed?.classes ?? []).map(condition => overKeys(condition, own)),
  )
  const textOf = (expr?: Expr): string | undefined => expr && canonicalText(expr)
  const agreed = byScan[0].map((expr, i) => (byScan.every(each => textOf(each[i]) === textOf(expr)) ? expr : undefined))
  const isUniform = !agreed.includes(undefined)
  // A row is in the first class that it passes, so nothing is known past a condition that keys do not decide.
  const known = (isUniform ? [...agreed, YES] : agreed.slice(0, agreed.indexOf(undefined))) as Expr[]
  if (!known.some((_, i) => values[i]?.utility === null)) return { isUniform }
  const branches = known.flatMap((condition, i) => [condition, values[i].utility === null ? YES : NO])
  return { isKept: call('case', [...branches, NO], 'BOOLEAN'), isUniform }
}

/** The keys as expressions over each scan's own columns. */
function keysAtScans(node: PlanNode, keys: readonly NamedExpr[]): { scan: ScanStep; keys: readonly NamedExpr[] }[] {
  if (node.kind === 'scan') return [{ scan: node, keys }]
  const below = node.kind === 'project' ? keys.map(key => ({ ...key, expr: inline(key.expr, node.columns) })) : keys
  return inputsOf(node).flatMap(input => keysAtScans(input, below))
}

/** Nothing if it depends on more than the keys. */
function overKeys(condition: Expr, keys: readonly NamedExpr[]): Expr | undefined {
  let isDecided = true
  const lifted = rewrite(condition, part => {
    const key = keys.find(({ expr }) => canonicalText(expr) === canonicalText(part))
    if (key) return columnRef(key.name, part.type)
    isDecided &&= part.op === 'call' || part.op === 'literal'
    return undefined
  })
  return isDecided ? lifted : undefined
}
