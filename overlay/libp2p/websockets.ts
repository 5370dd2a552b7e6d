import {
  type Connection,
  type CreateListenerOptions,
  type DialTransportOptions,
  type Listener,
  type ListenerEvents,
  type Logger,
  type Transport,
  TypedEventEmitter,
  transportSymbol,
  type Upgrader,
} from '@libp2p/interface'
import type { Multiaddr } from '@multiformats/multiaddr'
import { withoutPeer } from './addresses.ts'
import type { WebSocketDoor } from './websocket-connection.ts'

const ADDRESS = /^\/(ip[46]|dns[46]?)\/([^/]+)\/tcp\/(\d+)\/(ws|wss|tls\/ws)(?:\/http-path\/([^/]+))?$/

const load = () => import('./websocket-connection.ts')

/**
 * libp2p's WebSocket transport, written on `ws` and loaded when it is first needed. @libp2p/websockets wants a global
 * that Node 20 lacks, leaves an aborted socket open, and does not listen for the error that a malformed frame raises.
 */
export class WebSockets implements Transport {
  readonly [transportSymbol] = true
  readonly [Symbol.toStringTag] = 'websockets'
  readonly #log: Logger

  constructor(log: Logger) {
    this.#log = log
  }

  dialFilter(addresses: Multiaddr[]): Multiaddr[] {
    return addresses.filter(address => ADDRESS.test(withoutPeer(address)))
  }

  async dial(address: Multiaddr, options: DialTransportOptions): Promise<Connection> {
    const [, family, host, port, scheme, path = ''] = ADDRESS.exec(withoutPeer(address)) ?? []
    const origin = `${scheme === 'ws' ? 'ws' : 'wss'}://${family === 'ip6' ? `[${host}]` : host}:${port}`
    const url = `${origin}/${decodeURIComponent(path).replace(/^\//, '')}`
    return (await load()).dialWebSocket(url, address, options, this.#log)
  }

  listenFilter(addresses: Multiaddr[]): Multiaddr[] {
    return this.dialFilter(addresses)
  }

  createListener({ upgrader }: CreateListenerOptions): Listener {
    return new WebSocketListener(upgrader, this.#log)
  }
}

class WebSocketListener extends TypedEventEmitter<ListenerEvents> implements Listener {
  readonly #upgrader: Upgrader
  readonly #log: Logger
  #door?: WebSocketDoor

  constructor(upgrader: Upgrader, log: Logger) {
    super()
    this.#upgrader = upgrader
    this.#log = log
  }

  async listen(address: Multiaddr): Promise<void> {
    this.#door = await (await load()).acceptWebSockets(address, this.#upgrader, this.#log)
    this.safeDispatchEvent('listening')
  }

  getAddrs(): Multiaddr[] {
    return this.#door?.addresses() ?? []
  }

  updateAnnounceAddrs(): void {}

  async close(): Promise<void> {
    await this.#door?.close()
    this.#door = undefined
    this.safeDispatchEvent('close')
  }
}
