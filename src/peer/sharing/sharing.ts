import type { Listener } from '../../../overlay/mesh/conversation.ts'
import type { Directory } from '../../../overlay/ports.ts'
import { Deferred } from '../../../overlay/timing.ts'
import { operatorsOf } from '../queries/description.ts'
import type { Roaming } from '../queries/roaming.ts'
import type { Services } from '../services.ts'
import { LENT_OPERATORS, LOAN, type LoanUp, type Runner } from './protocol.ts'
import { Registry } from './registry.ts'

/** Also how long a query runs before it is worth a look in the directory. */
const ROUND_MS = 500
/** A round goes over every query, so with many it is run less often. */
const ROUND_MS_PER_QUERY = 0.25

/** Has this peer's queries borrow the operators of older ones that do the same work, and lend theirs to younger ones. */
export class Sharing {
  readonly #registry: Registry
  readonly #queries: () => readonly Roaming[]
  readonly #isEnabled: () => boolean
  readonly #nextRound: Deferred

  constructor({ mesh }: Services, directory: Directory, queries: () => readonly Roaming[], isEnabled: () => boolean) {
    const find = (key: string): Roaming | undefined => queries().find(({ lender }) => lender.runner.key === key)
    this.#registry = new Registry(mesh, directory)
    this.#queries = queries
    this.#isEnabled = isEnabled
    this.#nextRound = new Deferred(mesh.clock, () => this.#runRound())
    mesh.serve(LOAN, link => {
      let loan: Listener<LoanUp> | undefined
      return {
        message(message) {
          if (message.type === 'open') loan ??= find(message.key)?.lender.lend(link, message.text)
          if (loan === undefined) link.close()
          else loan.message(message)
        },
        closed: () => loan?.closed(),
      }
    })
    mesh.answer(LENT_OPERATORS, ({ key, operator, inDetail }) => {
      const query = find(key)
      const stage = query?.finalIds.indexOf(operator) ?? -1
      return query && stage >= 0 ? operatorsOf(mesh, query, inDetail, stage) : []
    })
  }

  /** To be called when a query starts. Rounds then go on for as long as there is one. */
  wake(): void {
    this.#nextRound.request(ROUND_MS)
  }

  close(): void {
    this.#nextRound.cancel()
  }

  #runRound(): void {
    const queries = this.#isEnabled() ? this.#queries() : []
    const work = new Map<string, { local: Runner[]; lenders: Runner[] }>()
    for (const { lender, borrower } of queries) {
      const entries = lender.forms.map(({ topic }) => {
        if (!work.has(topic)) work.set(topic, { local: [], lenders: [] })
        return work.get(topic)
      })
      for (const stage of lender.offered) entries[stage]?.local.push(lender.runner)
      for (const [stage, loan] of borrower.loans) entries[stage]?.lenders.push(loan.lender)
    }
    this.#registry.update(work)
    for (const { borrower } of queries)
      void borrower.seek(topic => this.#registry.runnersOf(topic)).then(gone => gone && this.#registry.forget(gone))
    const { length } = this.#queries()
    if (length > 0) this.#nextRound.request(Math.max(ROUND_MS, ROUND_MS_PER_QUERY * length))
  }
}
