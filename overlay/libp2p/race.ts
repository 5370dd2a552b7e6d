import { setTimeout as sleep } from 'node:timers/promises'
import type { Connection } from '@libp2p/interface'

/** Relays are tried once the direct addresses have failed, or have had this long. */
const HEAD_START_MS = 250
/** What answered may be some other service, or another overlay's peer. After this the other routes get their turn. */
const HANDSHAKE_MS_MAX = 1500

/** One way to a peer. It calls `answered` when something is there, before either end has said who it is. */
export interface Route {
  readonly isRelayed: boolean
  dial(signal: AbortSignal, answered: () => void): Promise<Connection>
}

/**
 * Tries routes side by side. Only the first to be answered goes on to shake hands, since the two ends might not agree
 * on which of two connections to keep. If that one fails, those that it outran start again.
 */
export class Race {
  readonly #over = new AbortController()
  readonly #stoppers = new Map<Route, AbortController>()
  readonly #failed = new Set<Route>()
  readonly #stalled = new Set<Route>()
  #leader?: Route

  get over(): AbortSignal {
    return this.#over.signal
  }

  async run(routes: readonly Route[]): Promise<Connection | undefined> {
    while (!this.over.aborted) {
      const left = routes.filter(route => !this.#failed.has(route))
      if (left.length === 0) break
      const brisk = left.filter(route => !this.#stalled.has(route))
      const connection = await this.#heat(brisk.length > 0 ? brisk : left, brisk.length > 0 && left.length > 1)
      if (connection !== undefined) return connection
    }
    return undefined
  }

  /** The other end got through first. A handshake that has begun goes on, as that end may choose to keep it. */
  concede(): void {
    this.#over.abort()
    this.#stopAllBut(this.#leader)
  }

  cancel(): void {
    this.#over.abort()
    this.#stopAllBut()
  }

  async #heat(routes: readonly Route[], isHurried: boolean): Promise<Connection | undefined> {
    let patience: NodeJS.Timeout | undefined
    const answered = (route: Route): void => {
      if (this.#leader !== undefined) return
      this.#leader = route
      this.#stopAllBut(route)
      if (isHurried) patience = setTimeout(() => this.#passOver(route), HANDSHAKE_MS_MAX)
    }
    const attempt = async (route: Route, start?: Promise<unknown>): Promise<Connection> => {
      const stopper = new AbortController()
      this.#stoppers.set(route, stopper)
      try {
        await start
        stopper.signal.throwIfAborted()
        return await route.dial(stopper.signal, () => answered(route))
      } catch (error) {
        if (!stopper.signal.aborted) this.#failed.add(route)
        throw error
      }
    }
    this.#leader = undefined
    const direct = routes.filter(route => !route.isRelayed).map(route => attempt(route))
    const headStart = Promise.race([Promise.allSettled(direct), sleep(HEAD_START_MS, undefined, { ref: false })])
    const relayed = routes.filter(route => route.isRelayed).map(route => attempt(route, headStart))
    const connection = await Promise.any([...direct, ...relayed]).catch(() => undefined)
    clearTimeout(patience)
    return connection
  }

  #passOver(route: Route): void {
    this.#stalled.add(route)
    this.#stopAllBut()
  }

  #stopAllBut(spared?: Route): void {
    for (const [route, stopper] of this.#stoppers) if (route !== spared) stopper.abort()
  }
}
