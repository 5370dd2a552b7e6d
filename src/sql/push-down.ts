// Moves work towards the sources: conditions as far down as they go, and no column further up than it is needed.

import { columnsIn, conjunction, conjunctsOf, type Expr, rewrite } from '../engine/expression.ts'
import { EXPRESSION_DEPTH_MAX } from '../engine/limits.ts'
import type { NamedExpr, PlanNode, TypedName } from '../engine/plan.ts'
import { extentOf } from './planning.ts'

/** A condition is copied into each part of a union only while the copies have at most this many terms in all. */
const COPIED_TERMS_MAX = 4096

export function withFilter(node: PlanNode, predicate: Expr, termsMax = COPIED_TERMS_MAX): PlanNode {
  const filtered = (input: PlanNode, conjuncts: readonly Expr[]): PlanNode =>
    conjuncts.length === 0 ? input : { kind: 'filter', input, predicate: conjunction(conjuncts) }

  switch (node.kind) {
    case 'scan': {
      const conjuncts = [...conjunctsOf(node.profile.predicate), ...conjunctsOf(predicate)]
      return { ...node, profile: { ...node.profile, predicate: conjunction(conjuncts) } }
    }
    case 'filter':
      return node.input.kind === 'window'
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
    case 'aggregate':
      return filtered(node, [predicate])
  }
}

function inline(expr: Expr, columns: readonly NamedExpr[]): Expr {
  return rewrite(expr, part =>
    part.op === 'column' ? columns.find(({ name }) => name === part.name)?.expr : undefined,
  )
}

/** The plan with only what the wanted columns depend on. This is also where scans get their columns. */
export function prune(node: PlanNode, wanted: readonly TypedName[]): PlanNode {
  const names = new Set(wanted.map(({ name }) => name))
  const isWanted = ({ name }: { name: string }): boolean => names.has(name)
  switch (node.kind) {
    case 'scan': {
      const columns = [...new Map(wanted.map(({ name, type }) => [name, { name, type }])).values()]
      return { ...node, profile: { ...node.profile, columns } }
    }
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
  }
}
