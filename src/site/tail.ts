import type { SourceAddress } from '../../overlay/trees/source.ts'
import type { Subscription } from '../../overlay/trees/subscription.ts'
import { decodeFrame } from '../data/codec/frames.ts'
import type { Frame } from '../data/frame.ts'
import type { Site } from './site.ts'

export type News =
  | { readonly type: 'frame'; readonly position: number; readonly frame: Frame; readonly bytes: number }
  /** Whatever was stored up to this position, and had not been read, is gone. */
  | { readonly type: 'lost'; readonly position: number; readonly cause: string }
  | { readonly type: 'down' | 'up' | 'ended' }

/** A source's frames from a position on. What is not taken stays in its log, so a slow reader holds nothing up. */
export class Tail {
  readonly #subscription: Pick<Subscription<unknown>, 'take' | 'close'>

  /** `ready` is called when there is something to take, which it must leave to a later turn. */
  constructor({ peer }: Site, source: SourceAddress, position: number, ready: () => void) {
    this.#subscription = peer.services.trees.subscribe({ source, profile: null, position, ready })
  }

  take(): News | undefined {
    const delivery = this.#subscription.take()
    if (delivery?.type === 'lost')
      return { ...delivery, cause: delivery.cause ?? 'retention has dropped a whole source' }
    if (delivery?.type !== 'entry') return delivery
    const { position, payload } = delivery
    return { type: 'frame', position, frame: decodeFrame(payload), bytes: payload.length }
  }

  close(): void {
    this.#subscription.close()
  }
}
