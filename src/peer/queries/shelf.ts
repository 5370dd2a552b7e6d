import * as v from 'valibot'
import { Count } from '../../../overlay/wire.ts'
import type { PeerPorts } from '../ports.ts'
import { Stored } from '../stored.ts'
import { ChainRecords, Ticket } from './ticket.ts'

const FOLDER = 'queries'

const Shelved = v.object({ ticket: Ticket, chains: ChainRecords, attempt: Count, issuedAt: v.number() })
export type Shelved = v.InferOutput<typeof Shelved>

/** The queries that publish their results at this peer, kept on its disk so that they go on after a restart. */
export class Shelf {
  readonly #ports: PeerPorts

  constructor(ports: PeerPorts) {
    this.#ports = ports
  }

  get all(): Shelved[] {
    const ids = this.#ports.disk.list(FOLDER).flatMap(name => /^(\w+)\.bin$/.exec(name)?.[1] ?? [])
    return ids.flatMap(id => this.#fileOf(id).read() ?? [])
  }

  put(query: Shelved): void {
    this.#fileOf(query.ticket.id).write(query)
  }

  remove(id: string): void {
    this.#fileOf(id).remove()
  }

  #fileOf(id: string): Stored<Shelved> {
    return new Stored(this.#ports, `${FOLDER}/${id}.bin`, Shelved)
  }
}
