import type { Conversation } from '../../../overlay/mesh/conversation.ts'
import type { Mesh } from '../../../overlay/mesh/mesh.ts'
import { Queue } from '../../../overlay/queue.ts'
import type { SourceAddress } from '../../../overlay/trees/source.ts'
import type { LeaseOutcome } from '../../placement/plans/leases.ts'
import { type Claim, LOAN, type LoanDown, type LoanUp, type Offer, type Runner, type Terms } from './protocol.ts'

export interface LoanListener {
  terms(terms: Terms): void
  moved(source: SourceAddress, after: number): void
  closed(): void
}

type Answer = Extract<LoanDown, { type: 'offer' | 'settled' }>

/** A borrower's end of one loan. */
export class Loan {
  readonly lender: Runner
  /** Until this is set, it is only being considered, and a move of the operator ends it. */
  listener?: LoanListener
  terms?: Terms
  readonly #link: Conversation<LoanUp>
  readonly #waiting = new Queue<(answer?: Answer) => void>()
  #claimed = ''

  constructor(mesh: Mesh, lender: Runner, text: string) {
    this.lender = lender
    this.#link = mesh.open(lender.peer, LOAN, {
      message: message => this.#handle(message),
      closed: () => {
        this.close()
        this.listener?.closed()
      },
    })
    this.#link.send({ type: 'open', key: lender.key, text })
  }

  get open(): boolean {
    return this.#link.open
  }

  async ask(claim: Claim): Promise<Offer | undefined> {
    const answer = await this.#request({ type: 'ask', claim })
    return answer?.type === 'offer' ? answer.offer : undefined
  }

  claim(claim: Claim): void {
    // The delay matters only to a bound.
    const told = Number.isFinite(claim.budgetMs) ? claim : { ...claim, link: undefined }
    if (this.#claimed !== JSON.stringify(told)) this.#link.send({ type: 'claim', claim: told })
    this.#claimed = JSON.stringify(told)
  }

  async lease(broken: Claim | undefined, wish: Claim | undefined): Promise<LeaseOutcome> {
    this.#claimed = ''
    const answer = await this.#request({ type: 'lease', broken, wish })
    return answer?.type === 'settled' ? answer.outcome : 'conflict'
  }

  close(): void {
    this.#link.close()
    while (this.#waiting.length > 0) this.#waiting.shift()?.()
  }

  #request(request: LoanUp): Promise<Answer | undefined> {
    this.#link.send(request)
    return new Promise(resolve => (this.open ? this.#waiting.push(resolve) : resolve(undefined)))
  }

  #handle(message: LoanDown): void {
    if (message.type === 'terms' || message.type === 'settled') this.listener?.terms(message.terms)
    if (message.type === 'offer' || message.type === 'settled') this.#waiting.shift()?.(message)
    if (message.type !== 'moved') return
    if (this.listener === undefined) this.close()
    else this.listener.moved(message.source, message.after)
  }
}
