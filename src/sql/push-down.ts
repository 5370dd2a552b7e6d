// Moves work towards the sources: conditions as far down as they go, and no column further up than it is needed.

import { columnsIn, conjunction, conjunctsOf, type Expr, hasSetting, rewrite } from '../engine/expression.ts'
import { EXPRESSION_DEPTH_MAX } from '../engine/limits.ts'
import { laterExprsOf, madeBy, operandsOf } from '../engine/ordered-steps.ts'
import type { NamedExpr, PlanNode, TypedName } from '../engine/plan.ts'
import { callsUserCode } from '../engine/user/signature.ts'
import { extentOf } from './planning.ts'

/** A condition is copied into each part of a union only while the copies have at most this many terms in all. */
const COPIED_TERMS_MAX = 4096

export function withFilter(node: PlanNode, predicate: Expr, termsMax = COPIED_TERMS_MAX): PlanNode {
  const filtered = (input: PlanNode, conjuncts: readonly Expr[]): PlanNode =>
    conjuncts.length === 0 ? input : { kind: 'filter', input, predicate: conjunction(conjuncts) }

  switch (node.kind) {
    case 'scan': {
      const conjuncts = [...conjunctsOf(node.profile.predicate), ...conjunctsOf(predicate)]
      // Sources and relays evaluate a profile. They need not have a user's function, nor hear of a parameter's change.
      const staysHere = (conjunct: Expr): boolean => callsUserCode(conjunct) || hasSetting(conjunct)
      const portable = conjuncts.filter(conjunct => !staysHere(conjunct))
      const profile = portable.length === 0 ? node.profile : { ...node.profile, predicate: conjunction(portable) }
      return filtered({ ...node, profile }, conjuncts.filter(staysHere))
    }
    case 'filter':
      return node.input.kind === 'window' || node.input.kind === 'scan'
        ? withFilter(node.input, conjunction([node.predicate, predicate]), termsMax)
        : filtered(node.input, [...conjunctsOf(node.predicate), ...conjunctsOf(predicate)])
    case 'window': {
      const { startName, endName } = node.window
      const usesBounds = (expr: Expr): boolean =>
        columnsIn(expr).some(({ name }) => name === startName || name === endName)
      const below = conjunctsOf(predicate).filter(conjunct => !usesBounds(conjunct))
      const input = below.length === 0 ? node.input : withFilter(node.input, conjunction(below), termsMax)
      return filtered({ ...node, input }, conjunctsOf(predicate).filter(usesBounds))
    }
    case 'union': {
      const share = termsMax / node.inputs.length
      if (extentOf(predicate).terms > share) return filtered(node, [predicate])
      return { ...node, inputs: node.inputs.map(input => withFilter(input, predicate, share)) }
    }
    case 'project': {
      const inlined = inline(predicate, node.columns)
      const { terms, depth } = extentOf(inlined)
      if (terms > termsMax || depth > EXPRESSION_DEPTH_MAX) return filtered(node, [predicate])
      return { ...node, input: withFilter(node.input, inlined, termsMax) }
    }
    case 'join': {
      const sides = node.input.kind === 'union' ? [...node.input.inputs] : []
      const rest = conjunctsOf(predicate).filter(conjunct => {
        // A row that fails on the right of any other join still decides what becomes of the left one.
        const side = sides
          .slice(0, node.mode === 'inner' ? 2 : 1)
          .findIndex(
            each => each.kind === 'project' && readsOnly(conjunct, new Set(each.columns.map(({ name }) => name))),
          )
        if (side >= 0) sides[side] = withFilter(sides[side], conjunct, termsMax)
        return side < 0
      })
      return filtered({ ...node, input: { kind: 'union', inputs: sides } }, rest)
    }
    case 'unnest':
    case 'lookup': {
      const added = node.kind === 'unnest' ? [node.name] : node.columns.map(({ name }) => name)
      const readsAdded = (expr: Expr): boolean => columnsIn(expr).some(({ name }) => added.includes(name))
      const below = conjunctsOf(predicate).filter(conjunct => !readsAdded(conjunct))
      const input = below.length === 0 ? node.input : withFilter(node.input, conjunction(below), termsMax)
      return filtered({ ...node, input }, conjunctsOf(predicate).filter(readsAdded))
    }
    default:
      return filtered(node, [predicate])
  }
}

/** Whether it reads some of these columns, and nothing else of its row. */
export function readsOnly(expr: Expr, names: ReadonlySet<string>): boolean {
  const isOwn = (part: Expr): boolean =>
    part.op === 'call'
      ? part.args.every(isOwn)
      : part.op === 'literal' || (part.op === 'column' && names.has(part.name))
  return isOwn(expr) && columnsIn(expr).length > 0
}

export function inline(expr: Expr, columns: readonly NamedExpr[]): Expr {
  return rewrite(expr, part =>
    part.op === 'column' ? columns.find(({ name }) => name === part.name)?.expr : undefined,
  )
}

/** The plan with only what the wanted columns depend on. This is also where scans get their columns. */
export function prune(node: PlanNode, wanted: readonly TypedName[]): PlanNode {
  const names = new Set(wanted.map(({ name }) => name))
  const isWanted = ({ name }: { name: string }): boolean => names.has(name)
  switch (node.kind) {
    case 'scan':
      return { ...node, profile: { ...node.profile, columns: unique(wanted) } }
    case 'revise':
      return { ...node, input: prune(node.input, wanted) }
    case 'filter':
      return { ...node, input: prune(node.input, [...wanted, ...columnsIn(node.predicate)]) }
    case 'window': {
      const { startName, endName, time } = node.window
      const passed = wanted.filter(({ name }) => name !== startName && name !== endName)
      return { ...node, input: prune(node.input, [...passed, ...columnsIn(time)]) }
    }
    case 'union':
      return { ...node, inputs: node.inputs.map(input => prune(input, wanted)) }
    case 'project': {
      const columns = node.columns.filter(isWanted)
      return {
        ...node,
        columns,
        input: prune(
          node.input,
          columns.flatMap(({ expr }) => columnsIn(expr)),
        ),
      }
    }
    case 'aggregate': {
      const aggregates = node.aggregates.filter(isWanted)
      const read = [...node.keys.map(({ expr }) => expr), ...aggregates.flatMap(({ args }) => args)]
      if (node.window) read.push(node.window.time)
      return { ...node, aggregates, input: prune(node.input, read.flatMap(columnsIn)) }
    }
    case 'unnest':
      return {
        ...node,
        input: prune(node.input, [...wanted.filter(({ name }) => name !== node.name), ...columnsIn(node.list)]),
      }
    case 'lookup': {
      const read = [...wanted, ...[...node.keys, ...conjunctsOf(node.condition)].flatMap(columnsIn)]
      const columns = node.columns.filter(column => read.some(({ name }) => name === column.name))
      const passed = read.filter(({ name }) => !columns.some(column => column.name === name))
      return { ...node, columns, input: prune(node.input, passed) }
    }
    default: {
      const step = node.kind === 'runs' ? { ...node, aggregates: node.aggregates.filter(isWanted) } : node
      const made = new Set(madeBy(step).map(({ name }) => name))
      const columns = unique([
        ...wanted.filter(({ name }) => !made.has(name)),
        ...laterExprsOf(step).flatMap(columnsIn),
      ])
      return { ...step, columns, input: prune(node.input, [...columns, ...operandsOf(step).flatMap(columnsIn)]) }
    }
  }
}

function unique(columns: readonly TypedName[]): TypedName[] {
  return [...new Map(columns.map(({ name, type }) => [name, { name, type }])).values()]
}
