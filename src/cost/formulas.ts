// Terms to closures over the records. An objective's text never becomes code.
import { FOLDS } from './folds.ts'
import { finite, ratio, sumOf } from './numbers.ts'
import type { Broker, Footprint, Link, OperatorRecord, VirtualNode } from './records.ts'
import type { Aggregate, Term } from './terms.ts'
import {
  BROKER_STATISTICS,
  type Formula,
  LINK_STATISTICS,
  OPERATOR_STATISTICS,
  SCALARS,
  type Scalar,
} from './vocabulary.ts'

/** The terms whose meaning depends on the level. */
export type Leaf = Exclude<Term, { kind: 'number' | 'call' }>
export type Leaves<Subject> = (leaf: Leaf) => Formula<Subject>

export function compile<Subject>(term: Term, leaves: Leaves<Subject>): Formula<Subject> {
  if (term.kind === 'number') return () => term.value
  if (term.kind !== 'call') {
    const read = leaves(term)
    return subject => finite(read(subject))
  }
  const { apply, arity }: Scalar = SCALARS[term.scalar]
  const operands = term.operands.map(operand => compile(operand, leaves))
  if (arity === 1) return subject => finite(apply(operands[0](subject), 0))
  return operands.reduce((left, right) => subject => finite(apply(left(subject), right(subject))))
}

export function ofHost(leaf: Leaf): Formula<{ readonly broker: Broker }> {
  if (leaf.kind === 'label') {
    const { label, fallback } = leaf
    return ({ broker: { labels } }) => (Object.hasOwn(labels, label) ? labels[label] : fallback)
  }
  const read = leaf.kind === 'statistic' ? BROKER_STATISTICS.get(leaf.statistic) : undefined
  if (read === undefined) throw new Error(`a misplaced ${leaf.kind} was not refused`)
  return ({ broker }) => read(broker)
}

function ofLink(leaf: Leaf): Formula<Link> {
  return (leaf.kind === 'statistic' && LINK_STATISTICS.get(leaf.statistic)) || ofHost(leaf)
}

export function ofNode(leaf: Leaf): Formula<VirtualNode> {
  if (leaf.kind !== 'aggregate') return ofLink(leaf)
  const overLinks = folded(leaf, ofLink)
  return leaf.scope === 'PATH TO ROOT' ? node => overLinks(node.path) : node => overLinks(node.children)
}

export function ofOperator(leaf: Leaf): Formula<OperatorRecord> {
  if (leaf.kind !== 'aggregate') {
    return (leaf.kind === 'statistic' && OPERATOR_STATISTICS.get(leaf.statistic)) || ofHost(leaf)
  }
  const overLinks = folded(leaf, ofLink)
  const side = leaf.scope === 'UPSTREAM OPERATORS' ? 'upstream' : 'downstream'
  return operator => ratio(sumOf(operator[side], overLinks), operator[side].length)
}

export function ofQuery(leaf: Leaf): Formula<Footprint> {
  const overOperators = folded(asAggregate(leaf), ofOperator)
  return ({ operators }) => overOperators(operators)
}

/** Queries and the system have no statistics of their own. */
export function asAggregate(leaf: Leaf): Aggregate {
  if (leaf.kind !== 'aggregate') throw new Error(`a misplaced ${leaf.kind} was not refused`)
  return leaf
}

function folded<Member>({ fold, of }: Aggregate, leaves: Leaves<Member>): Formula<readonly Member[]> {
  const { tally, result } = FOLDS[fold]
  const value = compile(of, leaves)
  return members => result(tally(members.map(value)))
}
