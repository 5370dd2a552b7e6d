import { Condition } from '../../../overlay/condition.ts'
import type { Conversation } from '../../../overlay/mesh/conversation.ts'
import type { Mesh } from '../../../overlay/mesh/mesh.ts'
import type { PeerId } from '../../../overlay/ports.ts'
import type { SourceAddress } from '../../../overlay/trees/source.ts'
import { partsOf } from '../../availability/protocol.ts'
import { XFlowError } from '../../data/errors.ts'
import {
  type News,
  OPERATOR,
  type OperatorDown,
  type OperatorUp,
  outputId,
  type Progress,
  type Start,
} from '../operators/protocol.ts'

const ANSWER_MS_MAX = 20_000
/** A state may have to cross the very link whose being full is the reason for the move. */
const LOADING_MS_MAX = 120_000

type Answer = Extract<OperatorDown, { type: 'running' | 'ready' | 'frozen' | 'switched' | 'retiring' | 'progress' }>

export interface InstanceListener {
  news(instance: Instance, news: News): void
  chain(chain: Extract<OperatorDown, { type: 'chain' }>): void
  evicted(instance: Instance): void
  stalled(): void
  /** With an error it has failed. Without one, its peer has gone. */
  lost(instance: Instance, error?: XFlowError): void
  retired(instance: Instance): void
}

/** The owner's end of one instance of a final operator. */
export class Instance {
  readonly peer: PeerId
  readonly output: SourceAddress
  /** What it has told before taking over, which counts only if it does. */
  readonly earlyNews: News[] = []
  readonly #mesh: Mesh
  readonly #link: Conversation<OperatorUp>
  readonly #changed = new Condition()
  readonly #answers = new Map<Answer['type'], Answer>()
  #asking?: Promise<Progress | undefined>

  constructor(mesh: Mesh, peer: PeerId, start: Start, state: Uint8Array, listener: InstanceListener) {
    const lose = (error?: XFlowError): void => {
      this.close(error)
      listener.lost(this, error)
    }
    this.peer = peer
    this.output = { root: peer, id: outputId(start.id, start.epoch) }
    this.#mesh = mesh
    this.#link = mesh.open(peer, OPERATOR, {
      message: message => {
        if (message.type === 'news') listener.news(this, message)
        else if (message.type === 'chain') listener.chain(message)
        else if (message.type === 'evicted') listener.evicted(this)
        else if (message.type === 'failure') lose(new XFlowError(message.code, message.message))
        else if (message.type === 'retired') listener.retired(this)
        else if (message.type === 'stalled') listener.stalled()
        else this.#answers.set(message.type, message)
        this.#changed.notify()
      },
      closed: () => lose(),
    })
    for (const message of [...partsOf(state), start]) this.#link.send(message)
  }

  get open(): boolean {
    return this.#link.open
  }

  send(order: OperatorUp): void {
    this.#link.send(order)
  }

  /** Resolves to where its state stands. */
  freeze(successor: number, stops?: boolean): Promise<Extract<Answer, { type: 'frozen' }>> {
    this.#answers.delete('frozen')
    this.send({ type: 'freeze', successor, stops })
    return this.answer('frozen')
  }

  /** Resolves once it has its predecessor's state and has caught up from there. */
  async ready(): Promise<void> {
    await this.answer('running', LOADING_MS_MAX)
    await this.answer('ready')
  }

  /** Those who ask at once get one answer. */
  progress(): Promise<Progress | undefined> {
    const ask = async (): Promise<Progress | undefined> => {
      this.#answers.delete('progress')
      this.send({ type: 'progress' })
      const answer = await this.answer('progress').catch(() => undefined)
      this.#asking = undefined
      return answer?.progress
    }
    this.#asking ??= ask()
    return this.#asking
  }

  async answer<Type extends Answer['type']>(
    type: Type,
    withinMs = ANSWER_MS_MAX,
  ): Promise<Extract<Answer, { type: Type }>> {
    let timedOut = false
    const timer = this.#mesh.clock.after(withinMs, () => {
      timedOut = true
      this.#changed.notify()
    })
    await this.#changed.until(() => this.#answers.has(type) || timedOut).finally(() => timer.cancel())
    const answer = this.#answers.get(type)
    this.#answers.delete(type)
    if (answer === undefined) throw new XFlowError('network', 'it is too busy, or cannot reach its sources')
    return answer as Extract<Answer, { type: Type }>
  }

  close(error = new XFlowError('network', 'its peer does not answer')): void {
    this.#link.close()
    this.#changed.fail(error)
  }
}
