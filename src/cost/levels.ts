// Which level a constraint is at, and what to say when a term is used where it has no value.
import { Mistake } from './mistake.ts'
import { type Term, type Use, usesIn } from './terms.ts'
import { LEVELS, type Level, SCOPE_NAMES, SCOPES, type Scope, type ScopeName } from './vocabulary.ts'

const LEVEL_PREFIXES: readonly [RegExp, Level][] = [
  [/^(node|broker|peer|n) /, 'broker'],
  [/^(query|q) /, 'query'],
  [/^(operator|op) /, 'operator'],
  [/^(virtual|v) /, 'virtual node'],
]

/** The levels at which all these terms have a value. Refuses terms that have none in common. */
export function commonLevels(terms: readonly Term[]): readonly Level[] {
  let levels: readonly Level[] = LEVELS
  for (const term of terms) {
    const shared = levels.filter(level => term.levels.includes(level))
    if (shared.length === 0) throw misplaced(term, levels[0])
    levels = shared
  }
  return levels
}

export function requireLevel(term: Term, level: Level): void {
  if (!term.levels.includes(level)) throw misplaced(term, level)
}

/**
 * An aggregate over OPERATORS may be a broker's or a query's. Its name decides, or else how the system cost uses
 * that name, or else whether it follows the paths between operators, as the paper's query-oriented metrics do.
 */
export function inferLevel(metric: Term, bound: Term, usesInCost: readonly Use[]): Level {
  const possible = commonLevels([metric, bound])
  const uses = usesIn(metric, possible[0])
  const names = uses.flatMap(({ term, level }) => (level === possible[0] && term.name) || [])
  const hints: Level[] = [
    ...LEVEL_PREFIXES.filter(([prefix]) => names.some(name => prefix.test(name))).map(([, level]) => level),
    ...usesInCost
      .filter(({ term: { kind, name } }) => kind !== 'statistic' && name !== undefined && names.includes(name))
      .map(({ level }) => level),
    ...(uses.some(({ level }) => level === 'link') ? (['query'] as const) : []),
  ]
  return hints.find(level => level !== 'link' && possible.includes(level)) ?? possible[0]
}

function misplaced(term: Term, level: Level): Mistake {
  const culprit =
    term.kind === 'call' && term.name === undefined && term.operands.find(({ levels }) => !levels.includes(level))
  if (culprit) return misplaced(culprit, level)
  const route = routeBetween(level, term.levels)
  const wrapped = route?.reduceRight((inner, scope) => `sum(${inner}, ${scope})`, term.name ?? '…')
  const owners = term.levels.map(eachOf).join(' or ')
  const problem = `${describe(term)} has a value for ${owners}, but here one is needed for ${eachOf(level)}.`
  return new Mistake(term.at, wrapped ? `${problem} Aggregate it, as in ${wrapped}.` : problem)
}

/** The shortest nesting of scopes that leads from one level down to any of some others. */
function routeBetween(from: Level, to: readonly Level[]): ScopeName[] | undefined {
  if (to.includes(from)) return []
  const routes = SCOPE_NAMES.flatMap(name => {
    const { owners, member }: Scope = SCOPES[name]
    const rest = owners.includes(from) && routeBetween(member, to)
    return rest ? [[name, ...rest]] : []
  })
  return routes.sort((one, other) => one.length - other.length)[0]
}

function describe(term: Term): string {
  if (term.name !== undefined) return `"${term.name}"`
  return term.kind === 'aggregate' ? `An aggregate over ${term.scope}` : 'A label'
}

function eachOf(level: Level): string {
  return level === 'system' ? 'the whole system' : `each ${level}`
}
