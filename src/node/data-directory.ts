import { randomBytes } from 'node:crypto'
import { homedir } from 'node:os'
import { join, resolve } from 'node:path'
import * as v from 'valibot'
import type { Shape } from '../../overlay/wire.ts'
import { XFlowError } from '../data/errors.ts'
import { TRAVERSALS } from '../scheduling/traversals.ts'
import { FileDisk } from './file-disk.ts'
import { formatInvite, SECRET_BYTES } from './invite.ts'

const FORMAT = 1

const Hex = v.pipe(v.string(), v.hexadecimal(), v.length(2 * SECRET_BYTES))
const Positive = v.pipe(v.number(), v.gtValue(0))
const Texts = v.array(v.string())

/** `seed` gives this peer's identity, and `secret` admits it to the overlay. */
const Keys = v.object({ seed: Hex, secret: Hex })

const Settings = v.object({
  name: v.string(),
  peerId: v.string(),
  /** As asked for, which may be with port 0. */
  listen: Texts,
  announce: v.optional(Texts),
  http: v.optional(v.string()),
  httpHosts: v.optional(Texts),
  /** The same with the ports that it got, which it tries first. */
  bound: v.object({ listen: Texts, http: v.optional(v.string()) }),
  /** Where others can dial it. */
  addresses: Texts,
  retention: v.object({ bytes: v.number(), ageMs: v.number() }),
  fanOut: v.number(),
  traversal: v.optional(v.picklist(TRAVERSALS)),
  capacity: v.optional(v.object({ cpu: v.optional(Positive), uplinkBytes: v.optional(Positive) })),
  threads: v.optional(v.pipe(Positive, v.integer())),
  labels: v.optional(v.record(v.string(), v.union([v.number(), v.string()]))),
  /** The paths of its modules. */
  functions: v.optional(Texts),
  /** The text of the last one that it was started with. */
  objective: v.optional(v.string()),
})

const Configuration = v.object({ path: v.optional(v.string()), pollBudget: v.optional(v.number()) })

const Token = v.object({ token: Hex })

const Contacts = v.object({ contacts: v.array(v.object({ peer: v.string(), addresses: Texts })) })

export type Keys = v.InferOutput<typeof Keys>
export type Settings = v.InferOutput<typeof Settings>

export function defaultDataPath(): string {
  return process.env.XFLOW_DIR || join(process.env.XDG_DATA_HOME || join(homedir(), '.local', 'share'), 'xflow')
}

export function freshKey(): string {
  return randomBytes(SECRET_BYTES).toString('hex')
}

/** A small, versioned JSON file. */
class StoredFile<T extends object> {
  readonly #disk: FileDisk
  readonly #name: string
  readonly #shape: Shape<T>

  constructor(disk: FileDisk, name: string, shape: Shape<T>) {
    this.#disk = disk
    this.#name = name
    this.#shape = shape
  }

  read(): T | undefined {
    const size = this.#disk.size(this.#name)
    if (size === 0) return undefined
    const path = join(this.#disk.root, this.#name)
    const stored = parseJson(new TextDecoder().decode(this.#disk.read(this.#name, 0, size)))
    if (v.is(v.object({ format: v.number() }), stored) && stored.format > FORMAT) {
      throw new XFlowError('storage', `${path} is from a newer XFlow: upgrade this one`)
    }
    const result = v.safeParse(this.#shape, stored)
    if (!result.success) throw new XFlowError('storage', `${path} is damaged: restore it, or start with a new --data`)
    return result.output
  }

  write(value: T): void {
    this.#disk.replace(this.#name, Buffer.from(`${JSON.stringify({ format: FORMAT, ...value }, null, 2)}\n`))
  }
}

/** What a peer keeps beside its logs, so that a restart needs nothing but the directory's path. */
export class DataDirectory {
  readonly path: string
  readonly disk: FileDisk
  readonly keys: StoredFile<Keys>
  readonly settings: StoredFile<Settings>
  readonly contacts: StoredFile<v.InferOutput<typeof Contacts>>
  /** The file that declares its sources and standing queries. */
  readonly configuration: StoredFile<v.InferOutput<typeof Configuration>>
  /** What its HTTP server asks for. */
  readonly token: StoredFile<v.InferOutput<typeof Token>>

  constructor(path: string) {
    this.path = resolve(path)
    this.disk = new FileDisk(this.path)
    this.keys = new StoredFile(this.disk, 'keys.json', Keys)
    this.settings = new StoredFile(this.disk, 'settings.json', Settings)
    this.contacts = new StoredFile(this.disk, 'contacts.json', Contacts)
    this.configuration = new StoredFile(this.disk, 'configuration.json', Configuration)
    this.token = new StoredFile(this.disk, 'token.json', Token)
  }

  invite(): string {
    return this.#inviteTo(({ addresses }) => addresses)
  }

  /** For a client on this machine, which has no need of a proxy or relay if the peer listens at all. */
  localInvite(): string {
    return this.#inviteTo(({ bound, addresses }) =>
      bound.listen.length > 0 ? bound.listen.map(dialledLocally) : addresses,
    )
  }

  #inviteTo(addressesIn: (settings: Settings) => string[]): string {
    const [keys, settings] = [this.keys.read(), this.settings.read()]
    if (keys === undefined || settings === undefined) {
      throw new XFlowError('input', `no peer has run in ${this.path}: start one with 'xflow peer', or give its --data`)
    }
    return formatInvite({
      secret: Buffer.from(keys.secret, 'hex'),
      peer: settings.peerId,
      addresses: addressesIn(settings),
    })
  }
}

/** How this machine dials an address that it listens on. */
function dialledLocally(address: string): string {
  return address.replace('/ip4/0.0.0.0/', '/ip4/127.0.0.1/').replace('/ip6/::/', '/ip6/::1/')
}

function parseJson(text: string): unknown {
  try {
    return JSON.parse(text)
  } catch {
    return undefined
  }
}
