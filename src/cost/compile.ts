// Terms into functions of records. A definition is written out where it is used, so it can serve at several levels.
import { nearest } from '../data/nearest.ts'
import { deviationOf } from '../overload/balancing/series.ts'
import { bounded } from './numbers.ts'
import { type Broker, type Link, SERIES_LENGTH } from './records.ts'
import type { Term } from './syntax.ts'
import { FOLDS, type Fold, foldOver, resultOf, type Summary } from './tally.ts'
import { errorAt } from './tokens.ts'
import {
  entryOf,
  meanCorrelationOf,
  standardized,
  VECTOR_LENGTHS,
  VECTOR_STATISTICS,
  type VectorName,
} from './vectors.ts'
import {
  FUNCTIONS,
  type Level,
  type Measure,
  SCOPE_SPELLINGS,
  SCOPES,
  STATISTIC_SPELLINGS,
  STATISTICS,
  type Subjects,
} from './vocabulary.ts'

const TERMS_MAX = 4096
const DEPTH_MAX = 256
/** The one statistic in the paper that is an aggregate. At a broker, plain `load` means the same. */
const NODE_LOAD = 'node load'
/** Those that are worked out from aggregates, and so are not among `STATISTICS`. */
const DERIVED = {
  system: { correlation: true },
  broker: { ...STATISTICS.broker, [NODE_LOAD]: true, forecast: true, ...VECTOR_STATISTICS },
}

/** How a value depends on the aggregates of its own level, if that is a broker or the system. */
type Shape = 'constant' | 'linear' | 'other'

export interface Compiled<L extends Level> {
  readonly measure: Measure<L>
  readonly shape: Shape
}

/** One that is tallied in a summary. */
export interface Aggregate<Members extends Level> {
  readonly fold: Fold
  readonly members: Members
  readonly measure: Measure<Members>
}

type Call = Term & { kind: 'call' }

export class Compiler {
  readonly ofBrokers: (Aggregate<'operator'> | Aggregate<'virtual node'>)[] = []
  readonly ofSystem: (Aggregate<'broker'> | Aggregate<'query'>)[] = []
  /** The names of the statistics that are read, and `label`. */
  readonly reads = new Set<string>()
  /** The level at which each definition was first used. */
  readonly levels = new Map<string, Level>()
  /** Where each vector that brokers tally begins among their aggregates. */
  readonly #vectors = new Map<VectorName, number>()
  readonly #text: string
  readonly #definitions: ReadonlyMap<string, Term>
  readonly #expanding: string[] = []
  #terms = 0
  #depth = 0

  constructor(text: string, definitions: ReadonlyMap<string, Term>) {
    this.#text = text
    this.#definitions = definitions
  }

  compile<L extends Level>(term: Term, level: L): Compiled<L> {
    if (++this.#terms > TERMS_MAX || this.#depth > DEPTH_MAX) {
      throw this.#error(
        term,
        `With its definitions written out, the objective is over ${TERMS_MAX} terms or ${DEPTH_MAX} levels.`,
      )
    }
    this.#depth++
    const compiled =
      term.kind === 'number'
        ? constant(bounded(term.value))
        : term.kind === 'name'
          ? this.#name(term, level)
          : this.#call(term, level)
    this.#depth--
    return compiled
  }

  /** Reads a vector of a broker's from its summary. From the first call on, brokers tally it. */
  vector(name: VectorName): (summary: Summary) => number[] {
    const entries = [...new Array(VECTOR_LENGTHS[name]).keys()]
    const first = this.#vectors.get(name) ?? this.ofBrokers.length
    for (const i of this.#vectors.has(name) ? [] : entries)
      this.ofBrokers.push({ fold: 'sum', members: 'operator', measure: each => bounded(entryOf(each, name, i)) })
    this.#vectors.set(name, first)
    return summary => entries.map(i => resultOf(summary, first + i, 'sum'))
  }

  #name<L extends Level>(term: Term & { kind: 'name' }, level: L): Compiled<L> {
    const { name } = term
    const definition = this.#definitions.get(name)
    if (definition !== undefined) {
      if (this.#expanding.includes(name)) throw this.#error(term, `"${name}" is defined by way of itself.`)
      if (!this.levels.has(name)) this.levels.set(name, level)
      this.#expanding.push(name)
      const compiled = this.compile(definition, level)
      this.#expanding.pop()
      return compiled
    }
    return this.#statistic({ ...term, name: STATISTIC_SPELLINGS.get(name) ?? name }, level)
  }

  #statistic<L extends Level>(term: Term & { kind: 'name' }, level: L): Compiled<L> {
    const { name } = term
    if (['load', NODE_LOAD, 'forecast'].includes(name) && level === 'broker') {
      const args = [name === NODE_LOAD ? 'load' : name, 'operators'].map(name => ({ ...term, name }))
      return this.#call({ ...term, kind: 'call', name: 'sum', args }, level)
    }
    if (name === 'correlation' && level === 'system') return this.#correlation() as Compiled<L>
    if (Object.hasOwn(VECTOR_STATISTICS, name) && level === 'broker') {
      const { vector, of } = VECTOR_STATISTICS[name]
      const read = this.vector(vector)
      this.reads.add(name)
      return { measure: subject => bounded(of(read((subject as Subjects['broker']).summary))), shape: 'other' }
    }
    const statistics: Readonly<Record<string, Measure<L>>> = STATISTICS[level]
    if (!Object.hasOwn(statistics, name)) {
      throw this.#misplaced(term, level, { ...STATISTICS, ...DERIVED }, [...this.#definitions.keys()])
    }
    this.reads.add(name)
    const read = statistics[name]
    return { measure: subject => bounded(read(subject)), shape: 'constant' }
  }

  /** Over the pairs of brokers whose loads vary. */
  #correlation(): Compiled<'system'> {
    const seriesIn = this.vector('series')
    const sumOf = (measure: (series: number[]) => number): number =>
      this.ofSystem.push({ fold: 'sum', members: 'broker', measure: ({ summary }) => measure(seriesIn(summary)) }) - 1
    const entries = Array.from({ length: SERIES_LENGTH }, (_, i) => sumOf(series => standardized(series)[i]))
    const count = sumOf(series => Number(deviationOf(series) > 0))
    const measure: Measure<'system'> = ({ summary }) => {
      const sum = entries.map(index => resultOf(summary, index, 'sum'))
      return bounded(meanCorrelationOf(sum, resultOf(summary, count, 'sum')))
    }
    this.reads.add('variance')
    return { measure, shape: 'other' }
  }

  #call<L extends Level>(term: Call, level: L): Compiled<L> {
    const { name, args } = term
    const fold = FOLDS.find(each => each === name)
    if (fold !== undefined) return this.#aggregate(term, fold, level)
    if (name === 'label') return this.#label(term, level)
    const apply = FUNCTIONS.get(name)
    if (apply === undefined)
      throw this.#unknown(
        term,
        'function',
        [...FUNCTIONS.keys(), ...FOLDS, 'label'].filter(each => each.length > 1),
      )
    if (args.length !== apply.length)
      throw this.#error(term, `${name} takes ${apply.length === 1 ? 'one value' : 'two values'}.`)
    const [a, b = constant(0)] = args.map(arg => this.compile(arg, level))
    return {
      measure: subject => bounded(apply(a.measure(subject), b.measure(subject))),
      shape: shapeOf(name, a.shape, b.shape),
    }
  }

  #label<L extends Level>(term: Call, level: L): Compiled<L> {
    const [key, fallback, ...more] = term.args
    if (key.kind !== 'name' || more.length > 0) throw this.#error(term, 'Write label(name), or label(name, default).')
    if (level === 'system' || level === 'query')
      throw this.#error(term, `A label belongs to a broker, and here the subject is a ${level}.`)
    const { name } = key
    const otherwise = fallback === undefined ? constant(0) : this.compile(fallback, level)
    const measure = (subject: Subjects[L]): number => {
      const { labels } = (subject as { broker: Broker }).broker
      return Object.hasOwn(labels, name) ? bounded(labels[name]) : otherwise.measure(subject)
    }
    this.reads.add('label')
    return { measure, shape: otherwise.shape }
  }

  #aggregate<L extends Level>(term: Call, fold: Fold, level: L): Compiled<L> {
    const [body, scopeTerm, ...more] = term.args
    if (scopeTerm?.kind !== 'name' || more.length > 0) {
      throw this.#error(
        term,
        `Write ${fold}(value, SCOPE). For the ${fold === 'min' ? 'lesser' : 'greater'} of two values, use least or greatest.`,
      )
    }
    const scope = SCOPE_SPELLINGS.get(scopeTerm.name) ?? scopeTerm.name
    if (!Object.hasOwn(SCOPES[level], scope)) throw this.#misplaced({ ...scopeTerm, name: scope }, level, SCOPES, [])
    const members = SCOPES[level][scope]
    const { measure, shape } = this.compile(body, members)
    if (level !== 'system' && level !== 'broker') return { measure: within(scope, fold, measure), shape: 'constant' }

    const aggregates: Aggregate<Level>[] = (level === 'system' ? this.ofSystem : this.ofBrokers) as Aggregate<Level>[]
    const index = aggregates.push({ fold, members, measure }) - 1
    // The system has as many brokers and queries after a move as before, so its averages are as good as sums.
    const adds = fold === 'sum' || (fold === 'avg' && level === 'system')
    return {
      measure: subject => resultOf((subject as Subjects['system']).summary, index, fold),
      shape: adds && shape !== 'other' ? 'linear' : 'other',
    }
  }

  /** The name is not known at this level, though it may be at another. */
  #misplaced(
    term: Term & { name: string },
    level: Level,
    table: Readonly<Record<Level, object>>,
    others: string[],
  ): Error {
    const what = table === SCOPES ? 'scope' : 'statistic'
    const homes = (Object.keys(table) as Level[]).filter(each => Object.hasOwn(table[each], term.name))
    if (homes.length === 0)
      return this.#unknown(term, what, [...others, ...Object.values(table).flatMap(names => Object.keys(names))])
    const scopes = Object.keys(SCOPES[level]).map(scope => scope.toUpperCase())
    const remedy = scopes.length === 0 ? '' : ` Aggregate over ${scopes.join(' or ')} first.`
    return this.#error(
      term,
      `"${term.name}" is a ${what} of each ${homes.join(' or ')}, and here the subject is the ${level}.${remedy}`,
    )
  }

  #unknown(term: Term & { name: string }, what: string, known: readonly string[]): Error {
    const near = nearest(
      term.name.slice(0, 64),
      known.map(name => name.slice(0, 64)),
    )
    return this.#error(
      term,
      `Unknown ${what} "${term.name}". ${near ? `Did you mean "${near}"?` : `There are: ${[...new Set(known)].join(', ')}.`}`,
    )
  }

  #error({ offset }: Term, problem: string): Error {
    return errorAt(this.#text, offset, problem)
  }
}

/** An aggregate whose members are all in the subject's own record. Several paths are averaged, as in the paper. */
function within(scope: string, fold: Fold, measure: Measure<Level>): Measure<Level> {
  const along = (path: readonly Link[]): number => foldOver(fold, path, measure)
  const measures: Record<string, Measure<'query'> | Measure<'operator'> | Measure<'virtual node'>> = {
    operators: (query: Subjects['query']) => foldOver(fold, query, measure),
    'upstream operators': ({ upstream }: Subjects['operator']) => foldOver('avg', upstream, along),
    'downstream operators': ({ downstream }: Subjects['operator']) => foldOver('avg', downstream, along),
    'path to root': ({ path }: Subjects['virtual node']) => along(path),
    'virtual children': ({ children }: Subjects['virtual node']) => along(children),
  }
  return measures[scope] as Measure<Level>
}

function constant(value: number): Compiled<Level> {
  return { measure: () => value, shape: 'constant' }
}

function shapeOf(name: string, a: Shape, b: Shape): Shape {
  if (a === 'constant' && b === 'constant') return 'constant'
  const keepsLinear = name === '+' || name === '-' || (name === '*' && a !== b) || (name === '/' && b === 'constant')
  return keepsLinear && a !== 'other' && b !== 'other' ? 'linear' : 'other'
}
