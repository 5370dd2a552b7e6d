// Random objectives, each written as text and, apart from src/cost, as the plainest function that means the same.
import type { Random } from '../../overlay/ports.ts'
import { below, pick } from '../../sim/random.ts'
import type { Broker, Link, OperatorRecord, VirtualNode, World } from '../../src/cost/records.ts'

interface Twin<Subject> {
  readonly text: string
  value(subject: Subject): number
}

export interface NaiveObjective {
  readonly text: string
  /** With `other`, over only the brokers and queries that have some value that differs there. */
  cost(world: World, other?: World): number
  violation(world: World, tightening?: number): number
}

type Maker<Subject> = (dice: Dice) => Twin<Subject>
type Query = readonly OperatorRecord[]
type Host = { broker: Broker; operators: Query; nodes: readonly VirtualNode[] }
type Overlay = { world: World; other?: World }
/** `columns` collects what the system aggregates, each as the values of all members of its scope. */
type Dice = { random: Random; columns: { scope: string; valuesIn(world: World): number[] }[] }

const total = (values: number[]): number => values.reduce((sum, value) => sum + value, 0)
const mean = (values: number[]): number => total(values) / (values.length || 1)
export const isClose = (x: number, y: number): boolean => Math.abs(x - y) <= 1e-9 * Math.max(1, Math.abs(x))

const FOLDS: Record<string, (values: number[]) => number> = {
  sum: total,
  avg: mean,
  min: values => (values.length > 0 ? Math.min(...values) : 0),
  max: values => (values.length > 0 ? Math.max(...values) : 0),
}
const COMBINATIONS: [string, (x: number, y: number) => number][] = [
  ['(X + Y)', (x, y) => x + y],
  ['(X - 2 * Y)', (x, y) => x - 2 * y],
  ['X * Y', (x, y) => x * y],
  ['(X / (1 + abs(Y)))', (x, y) => x / (1 + Math.abs(y))],
  ['greatest(X, Y)', Math.max],
]

function expression<Subject>(leaves: Maker<Subject>[]): Maker<Subject> {
  return function make(dice): Twin<Subject> {
    if (dice.random() < 0.7) return pick(dice.random, leaves)(dice)
    const [[template, apply], x, y] = [pick(dice.random, COMBINATIONS), make(dice), make(dice)]
    return {
      text: template.replace(/[XY]/g, hole => (hole === 'X' ? x : y).text),
      value: subject => apply(x.value(subject), y.value(subject)),
    }
  }
}

function leaf<Subject>(text: string, value: (subject: Subject) => number): Maker<Subject> {
  return () => ({ text, value })
}

/** Folds each group of members, and averages over the groups. */
function over<Subject, Member>(
  scope: string,
  member: Maker<Member>,
  groups: (subject: Subject) => readonly (readonly Member[])[],
): Maker<Subject> {
  return dice => {
    const [fold, of] = [pick(dice.random, Object.keys(FOLDS)), member(dice)]
    return {
      text: `${fold}(${of.text}, ${scope})`,
      value: subject => mean(groups(subject).map(group => FOLDS[fold](group.map(of.value)))),
    }
  }
}

function overAll<Member>(
  scope: string,
  member: Maker<Member>,
  membersOf: (world: World) => readonly Member[],
): Maker<Overlay> {
  return dice => {
    const [fold, of] = [pick(dice.random, Object.keys(FOLDS)), member(dice)]
    const valuesIn = (world: World): number[] => membersOf(world).map(of.value)
    dice.columns.push({ scope, valuesIn })
    const value = ({ world, other }: Overlay): number => {
      if (other === undefined) return FOLDS[fold](valuesIn(world))
      const pairs = dice.columns
        .filter(column => column.scope === scope)
        .map(column => [world, other].map(column.valuesIn))
      return FOLDS[fold](valuesIn(world).filter((_, i) => pairs.some(([here, there]) => !isClose(here[i], there[i]))))
    }
    return { text: `${fold}(${of.text}, ${scope})`, value }
  }
}

function hostsOf({ brokers, queries, nodes }: World): Host[] {
  return brokers.map(broker => ({
    broker,
    operators: queries.flat().filter(operator => operator.broker.peer === broker.peer),
    nodes: nodes.filter(node => node.broker.peer === broker.peer),
  }))
}

const hostLeaves: Maker<{ broker: Broker }>[] = [
  leaf('capacity', ({ broker }) => broker.capacity),
  leaf('label(price, 1)', ({ broker }) => broker.labels.price ?? 1),
]
const linkLeaves: Maker<Link>[] = [
  leaf('delay', link => link.delayMs),
  leaf('rate', link => link.bytesPerSecond),
  expression(hostLeaves),
]
const ofNode = expression<VirtualNode>([
  ...linkLeaves,
  over('PATH TO ROOT', expression(linkLeaves), node => [node.path]),
  over('VIRTUAL CHILDREN', expression(linkLeaves), node => [node.children]),
])
const ofOperator = expression<OperatorRecord>([
  expression(hostLeaves),
  leaf('load', operator => operator.load),
  leaf('state', operator => operator.stateBytes),
  leaf('processing', operator => operator.processingMs),
  over('UPSTREAM OPERATORS', expression(linkLeaves), operator => operator.upstream),
  over('DOWNSTREAM OPERATORS', expression(linkLeaves), operator => operator.downstream),
])
const ofQuery = expression<Query>([over('OPERATORS', ofOperator, query => [query])])
const ofBroker = expression<Host>([
  expression<Host>([...hostLeaves, leaf('cpu', ({ broker }) => broker.cpu)]),
  over('OPERATORS', ofOperator, host => [host.operators]),
  over('VIRTUAL NODES', ofNode, host => [host.nodes]),
])
const ofSystem = expression([
  overAll('BROKERS', ofBroker, hostsOf),
  overAll('QUERIES', ofQuery, world => world.queries),
])

type Constraint = Omit<NaiveObjective, 'cost'>

function constraint<Subject>(
  suffix: string,
  metric: Maker<Subject>,
  subjects: (world: World) => readonly Subject[],
): (dice: Dice) => Constraint {
  return dice => {
    // No value lands on these bounds, where rounding would decide.
    const [of, bound] = [metric(dice), pick(dice.random, [-0.3137, 0.5171, 1.3579])]
    const comparison = pick(dice.random, ['<', '<=', '>', '>='])
    const outward = comparison.startsWith('<') ? 1 : -1
    const violation = (world: World, tightening = 0): number => {
      const limit = bound - outward * tightening * Math.abs(bound)
      return total(subjects(world).map(subject => Math.max(0, outward * (of.value(subject) - limit)) / Math.abs(bound)))
    }
    return { text: `require ${of.text} ${comparison} ${bound} ${suffix}`, violation }
  }
}

const CONSTRAINTS = [
  constraint('', ofSystem, world => [{ world }]),
  constraint('for each broker', ofBroker, hostsOf),
  constraint('for each query', ofQuery, world => world.queries),
  constraint('for each operator', ofOperator, world => world.queries.flat()),
  constraint('for each virtual node', ofNode, world => world.nodes),
]

export function randomObjective(random: Random): NaiveObjective {
  const dice: Dice = { random, columns: [] }
  const cost = ofSystem(dice)
  const constraints = Array.from({ length: below(random, 3) }, () => pick(random, CONSTRAINTS)(dice))
  return {
    text: [`system cost = ${cost.text}`, ...constraints.map(({ text }) => text)].join('\n'),
    cost: (world, other) => cost.value({ world, other }),
    violation: (world, tightening) => total(constraints.map(({ violation }) => violation(world, tightening))),
  }
}
