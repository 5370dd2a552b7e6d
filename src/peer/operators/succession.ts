// A moving operator's state goes straight from its old host to its new one, so that no third peer sees it.

import * as v from 'valibot'
import { Condition } from '../../../overlay/condition.ts'
import type { Mesh } from '../../../overlay/mesh/mesh.ts'
import type { SourceAddress } from '../../../overlay/trees/source.ts'
import { Count, Name, type Protocol } from '../../../overlay/wire.ts'
import { Part, partsOf } from '../../availability/protocol.ts'
import { XFlowError } from '../../data/errors.ts'

const Request = v.object({ id: Name, successor: Count })
const Down = v.variant('type', [Part, v.object({ type: v.literal('done') })])

const STATE: Protocol<v.InferOutput<typeof Request>, v.InferOutput<typeof Down>> = {
  id: '/xflow/state/1',
  up: Request,
  down: Down,
  bulk: ['down'],
}

/** What an instance has frozen. Its successor is started at the same time, and may well ask first. */
export class Legacy {
  readonly #changed = new Condition()
  #held?: { successor: number; state?: Uint8Array }

  /** With no state, the move to that epoch is over. */
  leave(successor: number, state?: Uint8Array): void {
    this.#held = { successor, state }
    this.#changed.notify()
  }

  async stateFor(successor: number): Promise<Uint8Array | undefined> {
    await this.#changed.until(() => (this.#held?.successor ?? -1) >= successor)
    return this.#held?.successor === successor ? this.#held.state : undefined
  }
}

export function serveStates(mesh: Mesh, legacyOf: (outputId: string) => Legacy | undefined): void {
  mesh.serve(STATE, link => ({
    async message({ id, successor }) {
      const state = await legacyOf(id)?.stateFor(successor)
      if (state === undefined) link.close()
      else link.sendPaced([...partsOf(state), { type: 'done' }])
    },
    closed() {},
  }))
}

export function fetchState(mesh: Mesh, { root, id }: SourceAddress, successor: number): Promise<Uint8Array> {
  const parts: Uint8Array[] = []
  return new Promise((resolve, reject) => {
    const link = mesh.open(root, STATE, {
      message(message) {
        if (message.type === 'part') return void parts.push(message.bytes)
        link.close()
        resolve(Buffer.concat(parts))
      },
      closed: () => reject(new XFlowError('network', 'its old host and its new one cannot reach each other')),
    })
    link.send({ id, successor })
  })
}
