// Everything that a peer needs from the world. libp2p/ binds these to real networks and sim/ to virtual time.

export type PeerId = string

export interface Timer {
  cancel(): void
}

export interface Clock {
  /** Milliseconds since the epoch. May jump, and differs between peers. */
  now(): number
  /** Milliseconds since some fixed moment. Never jumps. */
  elapsedMs(): number
  /** With no delay, the task runs as soon as waiting input has been handled. */
  after(delayMs: number, task: () => void): Timer
}

/** Uniform in [0, 1). */
export type Random = () => number

export const MESSAGE_BYTES_MAX = 16 << 20

/** What the length prefix, yamux and Noise add to a message that travels alone, and the window update that answers it. */
export const MESSAGE_OVERHEAD_BYTES = 64

/** A sender that can wait stops at this backlog, and goes on when told that it has drained. */
export const BACKLOG_BYTES_HIGH = 256 << 10

export interface ChannelListener {
  message(bytes: Uint8Array): void
  /** The backlog has fallen below `BACKLOG_BYTES_HIGH`. */
  drained(): void
  /** Closed by the other end or by a fault, after every message that did arrive. */
  closed(): void
}

/** Carries whole messages both ways, in order. It never calls its listener from within one of its own methods. */
export interface Channel {
  readonly remote: PeerId
  /** Bytes sent that the network has not taken yet. */
  readonly backlogBytes: number
  /** Must be called as soon as the channel is opened or accepted. */
  listen(listener: ChannelListener): void
  send(message: Uint8Array): void
  pause(): void
  resume(): void
  /** Delivers the backlog, then tells the other end. The listener hears nothing more. */
  close(): void
}

/** Where a peer can be dialled. */
export interface Contact {
  readonly peer: PeerId
  readonly addresses: readonly string[]
}

export interface Links {
  readonly self: PeerId
  readonly bytesSent: number
  readonly bytesReceived: number
  /**
   * The channel can be used at once. It closes if the peer cannot be reached.
   * `isBulk` says that data in bulk comes from the end that serves. If both ends say so, it may travel compressed.
   */
  open(peer: PeerId, protocol: string, isBulk?: boolean): Channel
  serve(protocol: string, accept: (channel: Channel) => void, isBulk?: boolean): void
  /** Drops the connection to a peer that has gone silent, so that the next channel dials afresh. */
  hangUp(peer: PeerId): void
  /** How another end could reach a peer, if this one knows. */
  contactOf(peer: PeerId): Contact | undefined
  introduce(contact: Contact): void
}

/** The DHT. Its calls are slow, give up after a few seconds and never reject; its answers may be stale or partial. */
export interface Directory {
  provide(topic: string): Promise<void>
  /** Takes a `provide` back. Others may go on listing this peer for a while. */
  retract(topic: string): Promise<void>
  providers(topic: string): Promise<PeerId[]>
  /** Of the peers that it can reach, itself included, the one whose id is nearest to a key. */
  closest(key: string): Promise<PeerId>
  /** Stores this peer's sealed card. Readers get the newest that they can find. */
  putCard(sealed: Uint8Array): Promise<void>
  card(peer: PeerId): Promise<Uint8Array | undefined>
  /** Tells of each peer, other than a client, that this one comes into contact with. */
  onMeeting(meet: (peer: PeerId) => void): void
}

export interface Verifier {
  verify(peer: PeerId, bytes: Uint8Array, signature: Uint8Array): Promise<boolean>
}

export interface Identity extends Verifier {
  sign(bytes: Uint8Array): Promise<Uint8Array>
}

/** Small, rare messages for every other peer. Most arrive. */
export interface Notices {
  broadcast(notice: Uint8Array): void
  listen(hear: (notice: Uint8Array) => void): void
}

export interface Logger {
  debug(fields: object, message: string): void
  info(fields: object, message: string): void
  warn(fields: object, message: string): void
  error(fields: object, message: string): void
}

export const SILENT: Logger = { debug() {}, info() {}, warn() {}, error() {} }

/** What a client needs. */
export interface LinkPorts {
  readonly clock: Clock
  readonly random: Random
  readonly links: Links
  readonly logger: Logger
}

export interface OverlayPorts extends LinkPorts {
  readonly identity: Identity
  readonly directory: Directory
  readonly notices: Notices
}
