import type { PeerId } from '../../overlay/ports.ts'
import { Compiler } from './compile.ts'
import { Constraints, type Excess, fittingLevels } from './constraints.ts'
import type { Broker, Footprint, OperatorRecord, VirtualNode, World } from './records.ts'
import { parseProgram, SYSTEM_COST } from './syntax.ts'
import { emptySummary, type Summary, tally } from './tally.ts'
import { errorAt } from './tokens.ts'
import { VECTOR_STATISTICS, type VectorName } from './vectors.ts'
import { BROKER_STATISTICS, type Measure, SHARED_STATISTICS } from './vocabulary.ts'

/** What one broker or one query adds to the system's aggregates and to the excess over constraints. */
export interface Contribution extends Excess {
  /** One for each of the system's aggregates. NaN where it is not among the members. */
  readonly values: readonly number[]
}

/** Some contributions added up: the system's aggregates over them, and their excess. */
export interface Total extends Excess {
  readonly summary: Summary
}

export interface Score extends Excess {
  readonly cost: number
}

/** Throws an error that shows the line and column of a mistake. */
export function parseObjective(text: string): Objective {
  return new Objective(text)
}

export class Objective {
  readonly text: string
  /** What a move gains does not depend on what other queries do, so optimizers need no leases. */
  readonly separable: boolean
  /** It needs to know something of a peer before work is put there. */
  readonly readsBrokers: boolean
  readonly readsForecast: boolean
  /** Those that its statistics are made from. No other is measured or sent. */
  readonly vectors: readonly VectorName[]
  readonly #readers: ReadonlyMap<VectorName, (summary: Summary) => number[]>
  readonly #compiler: Compiler
  readonly #constraints: Constraints
  readonly #cost: Measure<'system'>

  constructor(text: string) {
    const program = parseProgram(text)
    if (!program.definitions.has(SYSTEM_COST)) {
      throw errorAt(
        text,
        text.trimEnd().length,
        'The objective does not say what to minimize: add a line "system cost = …".',
      )
    }
    const compiler = new Compiler(text, program.definitions)
    const { measure, shape } = compiler.compile({ kind: 'name', name: SYSTEM_COST, offset: 0 }, 'system')
    const constraints = new Constraints(text, program, compiler)
    // A mistake in a definition that nothing uses yet is still a mistake.
    for (const [name, term] of program.definitions) if (!compiler.levels.has(name)) fittingLevels(text, program, [term])
    const readsAny = (names: readonly string[]): boolean => names.some(name => compiler.reads.has(name))
    this.text = text
    this.separable =
      shape !== 'other' && !readsAny(SHARED_STATISTICS) && !constraints.has('system') && !constraints.has('broker')
    this.readsBrokers = !this.separable || readsAny([...BROKER_STATISTICS, 'label'])
    this.readsForecast = readsAny(['forecast'])
    const vectors = Object.entries(VECTOR_STATISTICS).flatMap(([name, { vector }]) => (readsAny([name]) ? vector : []))
    this.#readers = new Map(vectors.map(vector => [vector, compiler.vector(vector)]))
    this.vectors = [...this.#readers.keys()]
    this.#compiler = compiler
    this.#constraints = constraints
    this.#cost = measure
  }

  evaluate({ brokers, queries, nodes }: World): { cost: number; violation: number } {
    const parts = byPeer([{ operators: queries.flat(), nodes }])
    const ofBrokers = brokers.map(broker => this.ofBroker(broker, this.summarize(parts.get(broker.peer) ?? NOTHING)))
    const ofQueries = queries.map(operators => this.ofQuery({ operators, nodes: [] }))
    const { cost, violation } = this.score(this.total([...ofBrokers, ...ofQueries]))
    const ofNodes = { violation, strain: 0 }
    for (const node of nodes) this.#constraints.addExcess('virtual node', node, ofNodes)
    return { cost, violation: ofNodes.violation }
  }

  /** Of things that are all on one peer. */
  summarize({ operators, nodes }: Footprint): Summary {
    const { ofBrokers } = this.#compiler
    const summary = emptySummary(ofBrokers)
    for (const [i, each] of ofBrokers.entries()) {
      if (each.members === 'operator')
        for (const operator of operators) tally(summary, i, each.fold, each.measure(operator))
      else for (const node of nodes) tally(summary, i, each.fold, each.measure(node))
    }
    return summary
  }

  /** One of its `vectors`, added up over a broker's operators. */
  vectorIn(summary: Summary, name: VectorName): number[] {
    return this.#readers.get(name)?.(summary) ?? []
  }

  /** One that was made for another objective is left out. */
  combine(summaries: Iterable<Summary>): Summary {
    const { ofBrokers } = this.#compiler
    const total = emptySummary(ofBrokers)
    for (const summary of summaries) {
      if (summary.length !== total.length || !summary.every(Number.isFinite)) continue
      for (const [i, { fold }] of ofBrokers.entries()) tally(total, i, fold, summary[2 * i], summary[2 * i + 1])
    }
    return total
  }

  ofBroker(broker: Broker, summary: Summary): Contribution {
    const subject = { broker, summary }
    const values = this.#compiler.ofSystem.map(each => (each.members === 'broker' ? each.measure(subject) : Number.NaN))
    const contribution = { values, violation: 0, strain: 0 }
    this.#constraints.addExcess('broker', subject, contribution)
    return contribution
  }

  ofQuery({ operators, nodes }: Footprint): Contribution {
    const values = this.#compiler.ofSystem.map(each =>
      each.members === 'query' ? each.measure(operators) : Number.NaN,
    )
    const contribution = { values, violation: 0, strain: 0 }
    this.#constraints.addExcess('query', operators, contribution)
    for (const operator of operators) this.#constraints.addExcess('operator', operator, contribution)
    for (const node of nodes) this.#constraints.addExcess('virtual node', node, contribution)
    return contribution
  }

  total(contributions: Iterable<Contribution>, base?: Total): Total {
    const { ofSystem } = this.#compiler
    const summary = base?.summary.slice() ?? emptySummary(ofSystem)
    const total = { summary, violation: base?.violation ?? 0, strain: base?.strain ?? 0 }
    for (const { values, violation, strain } of contributions) {
      total.violation += violation
      total.strain += strain
      for (let i = 0; i < values.length; i++)
        if (!Number.isNaN(values[i])) tally(summary, i, ofSystem[i].fold, values[i])
    }
    return total
  }

  /** How much of the cost is due to the system's MIN and MAX. */
  costOfExtremes({ summary }: Total): number {
    const isExtreme = (i: number): boolean => ['min', 'max'].includes(this.#compiler.ofSystem[i >> 1].fold)
    const without = summary.map((value, i) => (isExtreme(i) ? 0 : value))
    return Math.abs(this.#cost({ summary }) - this.#cost({ summary: without }))
  }

  score({ summary, violation, strain }: Total): Score {
    const excess = { violation, strain }
    this.#constraints.addExcess('system', { summary }, excess)
    return { cost: this.#cost({ summary }), ...excess }
  }
}

export const NOTHING: Footprint = { operators: [], nodes: [] }

/** Regroups footprints by the peer that each part is on. */
export function byPeer(footprints: readonly Footprint[]): Map<PeerId, Footprint & { broker: Broker }> {
  type Part = { broker: Broker; operators: OperatorRecord[]; nodes: VirtualNode[] }
  const parts = new Map<PeerId, Part>()
  const partAt = (broker: Broker): Part => {
    const part = parts.get(broker.peer) ?? { broker, operators: [], nodes: [] }
    parts.set(broker.peer, part)
    return part
  }
  for (const { operators, nodes } of footprints) {
    for (const operator of operators) partAt(operator.broker).operators.push(operator)
    for (const node of nodes) partAt(node.broker).nodes.push(node)
  }
  return parts
}

export function loadOf({ operators }: Footprint): number {
  return operators.reduce((total, { load }) => total + load, 0)
}
