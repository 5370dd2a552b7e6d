// The cost grammar and its evaluation. See docs/objectives.md.
export { Ledger, type Verdict } from './ledger.ts'
export { byPeer, loadOf, NOTHING, type Objective, parseObjective } from './objective.ts'
export type { Summary } from './tally.ts'
