// A program cut at the two places where results are kept: what a broker hosts, and what the system aggregates.
import { compileBounds, type Excess, totalExcess } from './bounds.ts'
import { FOLDS, type Fold, type Tally } from './folds.ts'
import { asAggregate, compile, type Leaves, ofHost, ofNode, ofOperator, ofQuery } from './formulas.ts'
import type { Broker, Footprint } from './records.ts'
import type { Aggregate, Constraint, Program } from './terms.ts'
import type { Formula, Level } from './vocabulary.ts'

/** One for each aggregate at the level of brokers. */
export type Tallies = readonly Tally[]
/** One for each aggregate at the level of the system. */
export type Results = readonly number[]

/** All that the system needs to know of one broker or one query. */
export interface Standing extends Excess {
  /** Its value in each of the system's aggregates, or none where that is over the other kind. */
  readonly values: readonly (number | undefined)[]
}

interface Host {
  readonly broker: Broker
  readonly tallies: Tallies
}

export class Model {
  /** Of the system's aggregates, and of a broker's. */
  readonly systemFolds: readonly Fold[]
  readonly brokerFolds: readonly Fold[]
  readonly cost: Formula<Results>
  readonly systemExcess: (results: Results) => Excess
  readonly queryStanding: (footprint: Footprint) => Standing
  readonly brokerStanding: (broker: Broker, tallies: Tallies) => Standing
  /** Over the bounds on single operators and virtual nodes. */
  readonly recordsExcess: (footprint: Footprint) => Excess
  readonly #hosted: readonly ((part: Footprint) => Tally)[]

  constructor({ cost, constraints }: Program) {
    const at = (level: Level): Constraint[] => constraints.filter(constraint => constraint.level === level)
    // Compiling a level collects its aggregates, which the level below then supplies.
    const [ofSystem, ofBrokers]: Aggregate[][] = [[], []]
    const systemLeaves: Leaves<Results> = leaf => {
      const slot = slotIn(ofSystem, asAggregate(leaf))
      return results => results[slot]
    }
    const brokerLeaves: Leaves<Host> = leaf => {
      if (leaf.kind !== 'aggregate') return ofHost(leaf)
      const [slot, fold] = [slotIn(ofBrokers, leaf), FOLDS[leaf.fold]]
      return ({ tallies }) => fold.result(tallies[slot])
    }

    this.cost = compile(cost, systemLeaves)
    const systemBounds = compileBounds(at('system'), systemLeaves)
    this.systemExcess = results => systemBounds([results])
    this.systemFolds = ofSystem.map(({ fold }) => FOLDS[fold])

    const brokerValues = ofSystem.map(({ scope, of }) => (scope === 'BROKERS' ? compile(of, brokerLeaves) : undefined))
    const brokerBounds = compileBounds(at('broker'), brokerLeaves)
    this.brokerStanding = (broker, tallies) => standingOf({ broker, tallies }, brokerValues, brokerBounds)
    this.brokerFolds = ofBrokers.map(({ fold }) => FOLDS[fold])
    this.#hosted = ofBrokers.map(compileTally)

    const queryValues = ofSystem.map(({ scope, of }) => (scope === 'QUERIES' ? compile(of, ofQuery) : undefined))
    const queryBounds = compileBounds(at('query'), ofQuery)
    const operatorBounds = compileBounds(at('operator'), ofOperator)
    const nodeBounds = compileBounds(at('virtual node'), ofNode)
    this.recordsExcess = ({ operators, nodes }) => totalExcess([operatorBounds(operators), nodeBounds(nodes)])
    this.queryStanding = footprint =>
      standingOf(footprint, queryValues, query => totalExcess([queryBounds(query), this.recordsExcess(footprint)]))
  }

  tally(part: Footprint): Tallies {
    return this.#hosted.map(tally => tally(part))
  }

  merge(one: Tallies, other: Tallies): Tallies {
    return this.brokerFolds.map((fold, slot) => fold.merge(one[slot], other[slot]))
  }

  /** The tallies in a summary, unless it cannot be one of this objective's. */
  unpack(summary: readonly number[]): Tallies | undefined {
    let end = 0
    const tallies = this.brokerFolds.map(({ empty }) => {
      end += empty.length
      return summary.slice(end - empty.length, end)
    })
    return end === summary.length && summary.every(Number.isFinite) ? tallies : undefined
  }

  /** The system's aggregates over these brokers and queries. */
  aggregate(standings: readonly Standing[]): Tally[] {
    return this.systemFolds.map((fold, slot) => fold.tally(valuesIn(standings, slot)))
  }

  results(tallies: readonly Tally[]): Results {
    return this.systemFolds.map((fold, slot) => fold.result(tallies[slot]))
  }
}

export function valuesIn(standings: readonly (Standing | undefined)[], slot: number): number[] {
  return standings.map(standing => standing?.values[slot]).filter(value => value !== undefined)
}

/** A definition that is used several times takes one slot. */
function slotIn(slots: Aggregate[], aggregate: Aggregate): number {
  const slot = slots.findIndex(({ of }) => of === aggregate.of)
  return slot >= 0 ? slot : slots.push(aggregate) - 1
}

function standingOf<Subject>(
  subject: Subject,
  values: readonly (Formula<Subject> | undefined)[],
  bounds: (subjects: readonly Subject[]) => Excess,
): Standing {
  const { violation, strain } = bounds([subject])
  return { violation, strain, values: values.map(value => value?.(subject)) }
}

function compileTally({ fold, scope, of }: Aggregate): (part: Footprint) => Tally {
  const { tally } = FOLDS[fold]
  if (scope === 'OPERATORS') {
    const value = compile(of, ofOperator)
    return ({ operators }) => tally(operators.map(value))
  }
  const value = compile(of, ofNode)
  return ({ nodes }) => tally(nodes.map(value))
}
