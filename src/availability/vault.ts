import { messageOf } from '../../overlay/errors.ts'
import type { Conversation, Listener } from '../../overlay/mesh/conversation.ts'
import type { Mesh } from '../../overlay/mesh/mesh.ts'
import type { Timer } from '../../overlay/ports.ts'
import { every } from '../../overlay/timing.ts'
import { decode, encode } from '../../overlay/wire.ts'
import type { Disk } from '../log/disk.ts'
import { encodeRecord, type LogRecord, scanRecords } from '../log/record.ts'
import {
  CHECKPOINT,
  type CheckpointDown,
  type CheckpointUp,
  DISCARD,
  Header,
  partsOf,
  STANDINGS,
  WANTED,
} from './protocol.ts'

const FOLDER = 'checkpoints'
const BYTES_MAX = 1 << 30
/** A chain that has not grown for this long may have been left behind by a failure, so its owner is asked. */
const SWEEP_MS = 3 * 60_000
/** How long a chain is kept for an owner that does not answer. */
const ORPHAN_MS_MAX = 24 * 3_600_000

interface Chain {
  readonly headers: Header[]
  bytes: number
  /** Time awake since it last grew, or its owner last wanted it. */
  idleMs: number
}

/** The checkpoints that this peer keeps for others' operators: a file of checksummed records for each chain. */
export class Vault {
  readonly #mesh: Mesh
  readonly #disk: Disk
  readonly #isOpen: () => boolean
  readonly #chains = new Map<string, Chain>()
  readonly #sweeping: Timer
  /** Of all its chains. */
  #bytes = 0

  /** While it is not open it takes nothing more, and still gives back what it has. */
  constructor(mesh: Mesh, disk: Disk, isOpen: () => boolean) {
    this.#mesh = mesh
    this.#disk = disk
    this.#isOpen = isOpen
    for (const key of disk.list(FOLDER)) this.#reopen(key)
    this.#sweeping = every(mesh.clock, SWEEP_MS, () => {
      for (const [key, chain] of this.#chains) void this.#sweep(key, chain)
    })
    mesh.serve(CHECKPOINT, link => this.#serve(link))
    mesh.answer(STANDINGS, key => this.#chains.get(key)?.headers.map(({ standing }) => standing) ?? [])
    mesh.answer(DISCARD, key => void this.#discard(key))
  }

  close(): void {
    this.#sweeping.cancel()
  }

  #serve(link: Conversation<CheckpointDown>): Listener<CheckpointUp> {
    const parts: Uint8Array[] = []
    const answer = async (message: Exclude<CheckpointUp, { type: 'part' }>): Promise<void> => {
      try {
        const states =
          message.type === 'store'
            ? (await this.#store(message.header, Buffer.concat(parts.splice(0)))) && []
            : this.#statesOf(message.key, message.index)
        const messagesOf = (state: Uint8Array): CheckpointDown[] => [...partsOf(state), { type: 'state' }]
        if (states) return link.sendPaced([...states.flatMap(messagesOf), { type: 'done' }])
      } catch (error) {
        this.#mesh.logger.warn({ cause: messageOf(error) }, 'cannot store or read a checkpoint')
      }
      link.close()
    }
    return {
      message: message => void (message.type === 'part' ? parts.push(message.bytes) : answer(message)),
      closed() {},
    }
  }

  async #store(header: Header, state: Uint8Array): Promise<boolean> {
    const { key, index } = header
    const chain = this.#chains.get(key) ?? { headers: [], bytes: 0, idleMs: 0 }
    if (!this.#isOpen() || index !== chain.headers.length || this.#bytes + state.length > BYTES_MAX) return false
    const storedAt = this.#mesh.clock.now()
    const record = encodeRecord({ position: index, storedAt, greatestTime: 0, note: encode(header), payload: state })
    // Listed first, so that what a failed write leaves is swept away too.
    this.#chains.set(key, chain)
    this.#disk.append(pathOf(key), record)
    chain.headers.push(header)
    chain.bytes += record.length
    this.#bytes += record.length
    chain.idleMs = 0
    await this.#disk.sync(pathOf(key))
    return true
  }

  #statesOf(key: string, index: number): Uint8Array[] | undefined {
    const records = this.#chains.has(key) ? this.#read(key).slice(0, index + 1) : []
    return records.length > index ? records.map(({ payload }) => payload) : undefined
  }

  /** Changes mean nothing without those before them, so a chain ends at its first damaged record. */
  #read(key: string): LogRecord[] {
    const found = [...scanRecords(this.#disk.read(pathOf(key), 0, this.#disk.size(pathOf(key))))]
    const damaged = found.findIndex(({ record }, index) => record.position !== index)
    return found.slice(0, damaged < 0 ? undefined : damaged).map(({ record }) => record)
  }

  #reopen(key: string): void {
    try {
      const headers = this.#read(key).map(({ note }) => decode(Header, note))
      const bytes = this.#disk.size(pathOf(key))
      this.#chains.set(key, { headers, bytes, idleMs: 0 })
      this.#bytes += bytes
    } catch (error) {
      this.#mesh.logger.warn({ file: pathOf(key), cause: messageOf(error) }, 'cannot read a file')
    }
  }

  async #sweep(key: string, chain: Chain): Promise<void> {
    chain.idleMs += SWEEP_MS
    if (chain.idleMs === SWEEP_MS) return
    const owner = chain.headers.at(0)?.owner
    const wanted = owner !== undefined && (await this.#mesh.ask(owner, WANTED, key).catch(() => undefined))
    if (wanted) chain.idleMs = 0
    else if (wanted === false || chain.idleMs > ORPHAN_MS_MAX) this.#discard(key)
  }

  #discard(key: string): void {
    this.#bytes -= this.#chains.get(key)?.bytes ?? 0
    try {
      if (this.#chains.delete(key)) this.#disk.remove(pathOf(key))
    } catch (error) {
      this.#mesh.logger.warn({ file: pathOf(key), cause: messageOf(error) }, 'cannot remove a file')
    }
  }
}

function pathOf(key: string): string {
  return `${FOLDER}/${key}`
}
